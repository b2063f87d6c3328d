"""Runs the command, and reads and writes files with VTK as an independent peer."""

import json
import os
import resource
import subprocess
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkIdList, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid
from vtkmodules.vtkFiltersGeneral import vtkGradientFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader, vtkXMLUnstructuredGridWriter

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / os.environ.get("BUILD", "build")
SHARED = ROOT.parent / "shared"
SANITIZED = "sanitized" in BUILD.name
SLOPE = np.array([2.0, -3.0, 0.5])
CURVATURE = np.array([[2.0, 1.0, -1.0], [1.0, -4.0, 0.5], [-1.0, 0.5, 3.0]])
TURN = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()


def linear(x):
    return 1 + x @ SLOPE


def quadratic(x):
    return linear(x) + np.einsum("ni,ij,nj->n", x, CURVATURE, x) / 2


def quadratic_gradient(x, dim=3):
    return (SLOPE + x @ CURVATURE) * (np.arange(3) < dim)


def arrays_of(data):
    arrays = (data.GetAbstractArray(i) for i in range(data.GetNumberOfArrays()))
    return {a.GetName(): a if a.IsA("vtkStringArray") or a.IsA("vtkBitArray") else vtk_to_numpy(a) for a in arrays}


def attributes_of(data):
    """Each array's values and component names, and which arrays are active."""
    found = {}
    for array in map(data.GetArray, range(data.GetNumberOfArrays())):
        names = [array.GetComponentName(k) or "" for k in range(array.GetNumberOfComponents())]
        found[array.GetName()] = (vtk_to_numpy(array).tolist(), names)
    active = {"active scalars": data.GetScalars(), "active vectors": data.GetVectors()}
    return found | {role: array.GetName() for role, array in active.items() if array}


class Grid:
    """A .vtu file or a vtkUnstructuredGrid, as NumPy arrays. Indexing it gives a point array."""

    def __init__(self, source):
        if isinstance(source, Path):
            reader = vtkXMLUnstructuredGridReader()
            reader.SetFileName(str(source))
            reader.Update()
            source = reader.GetOutput()
        self.vtk = source
        self.points = vtk_to_numpy(source.GetPoints().GetData())
        self.point_data = arrays_of(source.GetPointData())
        self.cell_data = arrays_of(source.GetCellData())
        self.field_data = arrays_of(source.GetFieldData())
        self.types = vtk_to_numpy(source.GetCellTypesArray())
        self.connectivity = vtk_to_numpy(source.GetCells().GetConnectivityArray())
        self.offsets = vtk_to_numpy(source.GetCells().GetOffsetsArray())

    def __getitem__(self, name):
        return self.point_data[name]

    @property
    def cells(self):
        return np.split(self.connectivity, self.offsets[1:-1])


def attach(data, arrays):
    for name, values in (arrays or {}).items():
        array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
        array.SetName(name)
        data.AddArray(array)


def make_grid(points, cells, types, point_data=None, cell_data=None):
    grid = vtkUnstructuredGrid()
    grid.SetPoints(vtkPoints())
    grid.GetPoints().SetData(numpy_to_vtk(np.ascontiguousarray(points), deep=True))
    for cell, cell_type in zip(cells, np.broadcast_to(types, len(cells))):
        ids = vtkIdList()
        for point in cell:
            ids.InsertNextId(int(point))
        grid.InsertNextCell(int(cell_type), ids)
    attach(grid.GetPointData(), point_data)
    attach(grid.GetCellData(), cell_data)
    return grid


def save(data, path, writer=None):
    writer = writer or vtkXMLUnstructuredGridWriter()
    writer.SetFileName(str(path))
    writer.SetInputData(data)
    assert writer.Write()
    return path


def vtk_gradients(grid, name, *quantities):
    """What VTK's filter makes of a point array: "Gradients", and on request "Divergence" and the like."""
    peer = vtkGradientFilter()
    peer.SetInputData(grid)
    peer.SetInputScalars(0, name)
    for quantity in quantities:
        getattr(peer, f"SetCompute{quantity}")(True)
    peer.Update()
    return Grid(peer.GetOutput())


def relative_error(found, expected):
    assert np.array_equal(np.isnan(found), np.isnan(expected)), "NaN stands in other places"
    return np.nanmax(np.abs(found - expected)) / np.nanmax(np.abs(expected))


def limit_memory():
    if not SANITIZED:  # the sanitizers reserve terabytes of address space
        resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))


class Command:
    """The gradrec command, run in a folder of its own."""

    def __init__(self, folder):
        self.folder = folder
        self.output = folder / "out.vtu"
        self.backend = "auto"
        self.environment = None

    def run(self, *arguments, status=0, **options):
        command = [BUILD / "bin/gradrec", *map(str, arguments)]
        options.setdefault("env", self.environment)
        done = subprocess.run(command, cwd=self.folder, capture_output=True, check=False, timeout=300, **options)
        done.stdout = done.stdout.decode(errors="replace")
        done.stderr = done.stderr.decode(errors="replace")
        assert done.returncode == status, done.stderr
        return done

    @property
    def report(self):
        return json.loads((self.folder / "report.json").read_text())

    @property
    def field_report(self):
        return self.report["fields"][0]

    def recover(self, source, *arguments):
        if not isinstance(source, Path):
            source = save(source, self.folder / "in.vtu")
        self.last = self.run(
            "recover", source, "-o", self.output, "--report", "report.json", "--backend", self.backend, *arguments
        )
        return Grid(self.output)

    def mesh(self, pattern, divisions, *arguments):
        self.run("mesh", "-o", "mesh.vtu", "--pattern", pattern, "--divisions", divisions, *arguments)
        return Grid(self.folder / "mesh.vtu")

    def refuses(self, source, *arguments):
        """The one line that names the file, without that name."""
        self.output.write_text("before")
        before = sorted(self.folder.iterdir())
        message = self.run("recover", source, "-o", self.output, *arguments, status=1, preexec_fn=limit_memory).stderr
        assert message.count("\n") == 1 and source.name in message
        assert self.output.read_text() == "before" and sorted(self.folder.iterdir()) == before
        return message.replace(str(source), "")


def parts(gradrec, pattern, divisions, *options):
    grid = gradrec.mesh(pattern, divisions, *options)
    return grid.points.copy(), np.array(grid.cells), grid.types[0]


def apart(*groups):
    """Gives each group of cells its own points. Returns the source of each point, and the cells."""
    sources, cells = np.empty(0, int), []
    for group in groups:
        used, local = np.unique(group, return_inverse=True)
        cells.append(len(sources) + local.reshape(np.shape(group)))
        sources = np.concatenate([sources, used])
    return sources, np.vstack(cells)


def check(gradrec, x, cells, types, u, expected, *options, tolerance=1e-8):
    result = gradrec.recover(make_grid(x, cells, types, {"u": u}), *options)
    assert relative_error(result["grad_u"], expected) < tolerance
