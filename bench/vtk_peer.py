"""vtk_peer.py INPUT OUTPUT ENCODING THREADS: times VTK's read, gradient filter and write, and prints JSON."""

import json
import resource
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkSMPTools, vtkVersion
from vtkmodules.vtkFiltersGeneral import vtkGradientFilter
from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader, vtkXMLImageDataWriter, vtkXMLUnstructuredGridWriter

WAVES = np.array([[1, 2, 3], [2, -1, 1], [0.5, 1, -2]])  # a smooth field's components are the sines along these


def read(path: Path | str) -> Any:
    reader = vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def add_gradient(grid: Any, name: str = "u", highest_cells_only: bool = False) -> Any:
    gradient = vtkGradientFilter()
    gradient.SetInputData(grid)
    gradient.SetInputArrayToProcess(0, 0, 0, int(not grid.GetPointData().HasArray(name)), name)
    if highest_cells_only:
        gradient.SetContributingCellOption(gradient.DataSetMax)
    gradient.SetResultArrayName("grad_u")
    gradient.Update()
    return gradient.GetOutput()


def point_array(grid: Any, name: str) -> Any:
    return vtk_to_numpy(grid.GetPointData().GetArray(name))


def nodal_error(grid: Any) -> float:
    """The root mean square over the nodes, relative to that of the exact gradient."""
    exact = point_array(grid, "exact_gradient")
    return float(np.linalg.norm(point_array(grid, "grad_u") - exact) / np.linalg.norm(exact))


def write(grid: Any, path: str, encoding: str) -> None:
    writer = vtkXMLImageDataWriter() if grid.IsA("vtkImageData") else vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetFileName(path)
    writer.EncodeAppendedDataOff()
    writer.SetCompressorType(writer.ZLIB if encoding == "zlib" else writer.NONE)
    writer.SetDataMode(writer.Ascii if encoding == "ascii" else writer.Appended)
    writer.Write()


def make_vector(path: str) -> None:
    """Makes a file's field a smooth displacement."""
    grid = read(path)
    phases = vtk_to_numpy(grid.GetPoints().GetData()) @ WAVES.T
    for name, values in (("u", np.sin(phases)), ("exact_gradient", np.cos(phases)[:, :, None] * WAVES)):
        array = numpy_to_vtk(values.reshape(len(values), -1), deep=True)
        array.SetName(name)
        grid.GetPointData().AddArray(array)
    write(grid, path, "raw")


def main(source: str, target: str, encoding: str, threads: str) -> None:
    if vtkVersion.GetVTKMinorVersion() > 1:
        vtkSMPTools.SetBackend("STDThread")
    vtkSMPTools.Initialize(int(threads))
    start = time.perf_counter()
    grid = read(source)
    after_reading = time.perf_counter()
    grid = add_gradient(grid)
    after_filter = time.perf_counter()
    write(grid, target, encoding)
    end = time.perf_counter()
    result = {
        "time_s": after_filter - after_reading,
        "file_to_file_s": end - start,
        "peak_bytes": 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
        "version": vtkVersion.GetVTKVersion(),
    }
    if grid.GetPointData().HasArray("exact_gradient"):
        result["error"] = nodal_error(grid)
    print(json.dumps(result))


if __name__ == "__main__":
    main(*sys.argv[1:])
