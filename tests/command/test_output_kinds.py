"""An output named .vti, .vtr, .vts or .vtp keeps the input's kind."""

import numpy as np
import pytest
import samples
from support import SLOPE, TURN, arrays_of, attach, linear, make_grid, save
from vtkmodules import vtkIOParallelXML, vtkIOXML
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkImagingCore import vtkRTAnalyticSource

EXTENSIONS = {"vtkImageData": "vti", "vtkRectilinearGrid": "vtr", "vtkStructuredGrid": "vts", "vtkPolyData": "vtp"}
MAKERS = [make for make in samples.DATASETS.values() if make().GetClassName() in EXTENSIONS]


def read(path):
    reader = vtkIOXML.vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def points_of(data):
    return np.array([data.GetPoint(point) for point in range(data.GetNumberOfPoints())])


def cells_of(data):
    cells = (data.GetCell(cell) for cell in range(data.GetNumberOfCells()))
    return [(cell.GetCellType(), [cell.GetPointId(k) for k in range(cell.GetNumberOfPoints())]) for cell in cells]


def assert_kept(result, given):
    assert result.GetClassName() == given.GetClassName()
    assert np.array_equal(points_of(result), points_of(given))
    assert cells_of(result) == cells_of(given)
    for found, expected in ((result.GetPointData(), given.GetPointData()), (result.GetCellData(), given.GetCellData())):
        for name in arrays_of(expected):
            if expected.GetArray(name) and not expected.GetArray(name).IsA("vtkBitArray"):
                assert np.array_equal(arrays_of(found)[name], arrays_of(expected)[name])


@pytest.mark.parametrize("form", ["raw", "zlib", "ascii", "legacy"])
@pytest.mark.parametrize("make", [*MAKERS, lambda: samples.poly_data(strips=True)])
def test_the_kind_is_kept(gradrec, make, form):
    data = make()
    source = gradrec.folder / "in"
    output = gradrec.folder / f"out.{EXTENSIONS[data.GetClassName()]}"
    if form == "legacy":
        samples.save_legacy(data, source, True, 51)
    else:
        samples.save_xml(data, source)
    gradrec.run("recover", source, "-o", output, "--encoding", "raw" if form == "legacy" else form)
    result = read(output)
    assert_kept(result, data)
    flat = np.ptp(points_of(data), axis=0) == 0
    assert np.abs(arrays_of(result.GetPointData())["grad_u"] - SLOPE * ~flat).max() < 1e-9


def turned_image():
    image = vtkImageData()
    image.SetExtent(-3, 20, 2, 8, 5, 10)
    image.SetOrigin(0.1, -7, 3)
    image.SetSpacing(0.5, 0.25, 2)
    image.SetDirectionMatrix(TURN.round(4).ravel())
    attach(image.GetPointData(), {"u": linear(points_of(image))})
    attach(image.GetCellData(), {"part": np.arange(image.GetNumberOfCells()) // 200})
    return image


def test_an_image_keeps_its_extent_and_direction_and_is_updated_in_place(gradrec):
    path = save(turned_image(), gradrec.folder / "in.vti", vtkIOXML.vtkXMLImageDataWriter())
    gradrec.run("recover", path, "-o", path)
    result = read(path)
    assert result.GetExtent() == turned_image().GetExtent()
    assert_kept(result, turned_image())
    assert np.abs(arrays_of(result.GetPointData())["grad_u"] - SLOPE).max() < 1e-10


def test_the_pieces_of_an_image_give_one_image(gradrec):
    wavelet = vtkRTAnalyticSource()
    writer = vtkIOParallelXML.vtkXMLPImageDataWriter()
    writer.SetInputConnection(wavelet.GetOutputPort())
    writer.SetFileName(str(gradrec.folder / "pieces.pvti"))
    writer.SetNumberOfPieces(3)
    writer.SetEndPiece(2)
    writer.Write()
    save(read(gradrec.folder / "pieces.pvti"), gradrec.folder / "whole.vti", vtkIOXML.vtkXMLImageDataWriter())

    gradrec.run("recover", "pieces.pvti", "-o", "a.vti")
    gradrec.run("recover", "whole.vti", "-o", "b.vti")
    found, expected = (arrays_of(read(gradrec.folder / name).GetPointData()) for name in ("a.vti", "b.vti"))
    assert np.array_equal(found["RTData"], expected["RTData"])
    assert np.abs(found["grad_RTData"] - expected["grad_RTData"]).max() < 1e-9


def test_cell_arrays_follow_their_cells_into_poly_data(gradrec):
    x = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0.0]])
    cells = [[0, 1, 2], [0, 1], [1, 3, 2], [3]]
    save(make_grid(x, cells, [5, 3, 5, 1], {"u": linear(x)}, {"id": np.arange(4)}), gradrec.folder / "in.vtu")
    gradrec.run("recover", "in.vtu", "-o", "out.vtp")
    result = read(gradrec.folder / "out.vtp")
    assert [cells[cell] for cell in arrays_of(result.GetCellData())["id"]] == [ids for _, ids in cells_of(result)]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-o", "out.vtr"], "write a .vti file"),
        (["-o", "out.vtp"], "cell 0 has type 12"),
        (["-o", "out.vti", "--material", "part"], "split by material; write a .vtu file"),
    ],
)
def test_a_kind_that_cannot_hold_the_mesh_is_refused(gradrec, arguments, words):
    path = save(turned_image(), gradrec.folder / "in.vti", vtkIOXML.vtkXMLImageDataWriter())
    assert words in gradrec.run("recover", path, *arguments, status=1).stderr
    assert list(gradrec.folder.iterdir()) == [path]
