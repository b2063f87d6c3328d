"""Small files in every format and encoding, written by VTK and Gmsh. Run it to seed the fuzzers."""

import sys
from pathlib import Path

import gmsh
import numpy as np
from support import attach, linear, make_grid, save
from vtkmodules import vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkBitArray, vtkPoints, vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkRectilinearGrid, vtkStructuredGrid
from vtkmodules.vtkFiltersCore import vtkStripper, vtkTriangleFilter
from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter

CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]], float)
CUBE_FACES = [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
ENCODINGS = [
    (mode, compressor, header, order)
    for mode in ("ascii", "inline", "base64", "raw")
    for compressor in ("None", "ZLib", "LZ4", "LZMA")
    for header in ("UInt32", "UInt64")
    for order in ("LittleEndian", "BigEndian")
    if mode != "ascii" or (compressor, header, order) == ("ZLib", "UInt32", "LittleEndian")
]


def points_of(data):
    return np.array([data.GetPoint(i) for i in range(data.GetNumberOfPoints())])


def with_fields(data):
    x = points_of(data)
    attach(data.GetPointData(), {"u": linear(x), "small": np.arange(2 * len(x), dtype=np.int16).reshape(-1, 2)})
    attach(data.GetCellData(), {"id": np.arange(data.GetNumberOfCells(), dtype=np.int32)})
    return data


def face_stream(corners):
    """A hexahedron as a polyhedron."""
    return [6, *(entry for face in CUBE_FACES for entry in (4, *np.take(corners, face)))]


def unstructured():
    """A polyhedron, a pyramid on it and a line, with text and bits beside the numbers."""
    stream = face_stream(range(8))
    grid = with_fields(make_grid(np.vstack([CUBE, [0.5, 0.5, 2]]), [stream, [4, 5, 6, 7, 8], [0, 1]], [42, 14, 3]))
    text, bits = vtkStringArray(), vtkBitArray()
    text.SetName("notes")
    bits.SetName("flags")
    for note in ("a <b> & c", "d"):
        text.InsertNextValue(note)
    for i in range(9):
        bits.InsertNextValue(i % 2)
    grid.GetFieldData().AddArray(text)
    grid.GetPointData().AddArray(bits)
    return grid


def image(dimensions=(3, 4, 2)):
    data = vtkImageData()
    data.SetDimensions(dimensions)
    data.SetOrigin(1, -2, 3)
    data.SetSpacing(0.5, 0.25, 2)
    return with_fields(data)


def rectilinear():
    data = vtkRectilinearGrid()
    data.SetDimensions(3, 2, 3)
    for axis, values in zip("XYZ", ([0, 1, 3], [0, 2], [1, 2, 2.5])):
        getattr(data, f"Set{axis}Coordinates")(numpy_to_vtk(np.array(values, float), deep=True))
    return with_fields(data)


def structured():
    data = vtkStructuredGrid()
    data.SetDimensions(3, 4, 2)
    data.SetPoints(vtkPoints())
    data.GetPoints().SetData(numpy_to_vtk(points_of(image()) ** 3, deep=True))
    return with_fields(data)


def poly_data(strips=False):
    data = image((4, 3, 1))
    for step in (vtkGeometryFilter(), vtkTriangleFilter(), vtkStripper())[: 3 if strips else 1]:
        step.SetInputData(data)
        step.Update()
        data = step.GetOutput()
    return with_fields(data)


DATASETS = {
    "UnstructuredGrid": unstructured,
    "ImageData": image,
    "RectilinearGrid": rectilinear,
    "StructuredGrid": structured,
    "PolyData": poly_data,
}


def save_xml(data, path, mode="ascii", compressor="None", header="UInt64", order="LittleEndian"):
    writer = getattr(vtkIOXML, f"vtkXML{data.GetClassName()[3:]}Writer")()
    getattr(writer, "SetDataModeTo" + {"ascii": "Ascii", "inline": "Binary"}.get(mode, "Appended"))()
    writer.SetEncodeAppendedData(mode == "base64")
    writer.SetBlockSize(64)
    for setting in (f"CompressorTypeTo{compressor}", f"HeaderTypeTo{header}", f"ByteOrderTo{order}"):
        getattr(writer, f"Set{setting}")()
    return save(data, path, writer)


def save_legacy(data, path, binary=False, version=51):
    writer = vtkIOLegacy.vtkDataSetWriter()
    if data.IsA("vtkUnstructuredGrid") or data.IsA("vtkPolyData"):
        writer = getattr(vtkIOLegacy, f"{data.GetClassName()}Writer")()
    writer.SetFileType(2 if binary else 1)
    writer.SetFileVersion(version)
    return save(data, path, writer)


def save_gmsh(path, version=4.1, binary=False, shape="tet", order=1, incomplete=False, field=linear):
    """A box of one shape of cell, with the node view u and the element view c."""
    gmsh.initialize(readConfigFiles=False)
    for name, value in {
        "General.Terminal": 0,
        "Mesh.MshFileVersion": version,
        "Mesh.Binary": binary,
        "Mesh.SecondOrderIncomplete": incomplete,
        "Mesh.RecombineAll": shape in ("quad", "hex"),
        "PostProcessing.SaveInterpolationMatrices": 0,
    }.items():
        gmsh.option.setNumber(name, value)
    gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
    if shape not in ("triangle", "quad"):
        gmsh.model.occ.extrude([(2, 1)], 0.2, 0, 1, [2], recombine=shape != "tet")
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.setTransfiniteSurface(1)
    for _, curve in gmsh.model.getBoundary([(2, 1)], oriented=False):
        gmsh.model.mesh.setTransfiniteCurve(curve, 3)
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(order)
    tags, x, _ = gmsh.model.mesh.getNodes()
    cells = np.concatenate(gmsh.model.mesh.getElements(gmsh.model.getDimension())[1])
    gmsh.view.addHomogeneousModelData(gmsh.view.add("u", 1), 0, "", "NodeData", tags, field(x.reshape(-1, 3)))
    gmsh.view.addHomogeneousModelData(gmsh.view.add("c", 2), 0, "", "ElementData", cells, np.full(len(cells), 7.0))
    gmsh.view.write(1, str(path))
    gmsh.option.setNumber("PostProcessing.SaveMesh", 0)
    gmsh.view.write(2, str(path), append=True)
    gmsh.finalize()
    return path


def write_corpus(folder):
    for reader in ("xml", "legacy", "gmsh", "frd"):
        (folder / reader).mkdir(parents=True, exist_ok=True)
    for encoding in ENCODINGS[::3]:
        save_xml(unstructured(), folder / "xml" / "-".join(encoding), *encoding)
    (folder / "xml/series").write_text(
        '<VTKFile type="Collection"><Collection><DataSet part="1" file="a"/></Collection></VTKFile>'
    )
    (folder / "xml/file-series").write_text('{"files": [{"name": "a", "time": 0.5}, {"name": "b"}]}')
    for path in (Path(__file__).parents[1] / "data/frd").glob("*.frd"):
        (folder / "frd" / path.name).write_bytes(path.read_bytes())
    for name, make in DATASETS.items():
        save_xml(make(), folder / "xml" / name)
        for binary, version in ((False, 42), (True, 42), (False, 51), (True, 51)):
            save_legacy(make(), folder / "legacy" / f"{name}-{binary}-{version}", binary, version)
    for version in (2.2, 4.1):
        for binary, shape, order in ((False, "triangle", 2), (True, "quad", 3), (False, "wedge", 1), (True, "tet", 1)):
            save_gmsh(folder / "gmsh" / f"{version}-{shape}.msh", version, binary, shape, order)


if __name__ == "__main__":
    write_corpus(Path(sys.argv[1]))
