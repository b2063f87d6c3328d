"""Every format and encoding is read, and what is written comes back whole."""

import os

import meshio
import numpy as np
import pytest
import samples
from support import SLOPE, Grid, attach, linear, make_grid, relative_error, save
from vtkmodules.vtkFiltersCore import vtkAppendFilter


def assert_same_as(result, data):
    append = vtkAppendFilter()
    append.SetInputData(data)
    append.Update()
    given = Grid(append.GetOutput())
    assert np.array_equal(result.points, given.points) and np.array_equal(result.types, given.types)
    assert [sorted(cell) for cell in result.cells] == [sorted(cell) for cell in given.cells]
    assert np.array_equal(result["small"], given["small"])
    assert np.array_equal(result.cell_data["id"], given.cell_data["id"])
    flat = np.ptp(given.points, axis=0) == 0
    assert np.abs(result["grad_u"] - SLOPE * ~flat).max() < 1e-9


@pytest.mark.parametrize("encoding", samples.ENCODINGS, ids="-".join)
def test_xml_encoding(gradrec, encoding):
    data = samples.unstructured()
    result = gradrec.recover(samples.save_xml(data, gradrec.folder / "in", *encoding))
    assert_same_as(result, data)
    assert result.field_data["notes"].GetValue(0) == "a <b> & c"
    assert list(result["flags"]) == [0, 1] * 4 + [0]


@pytest.mark.parametrize("form", ["xml", (False, 42), (True, 42), (False, 51), (True, 51)], ids=str)
@pytest.mark.parametrize("make", [*samples.DATASETS.values(), lambda: samples.poly_data(strips=True)])
def test_dataset_type(gradrec, make, form):
    data = make()
    path = gradrec.folder / "named wrongly ü.msh"
    if form == "xml":
        samples.save_xml(data, path)
    else:
        samples.save_legacy(data, path, *form)
    assert_same_as(gradrec.recover(path), data)


@pytest.mark.parametrize("encoding", ["raw", "zlib", "ascii"])
def test_output_keeps_every_bit_and_name(gradrec, encoding):
    grid = gradrec.mesh("kuhn", 4, "--perturbation", 0.2)
    random = np.random.default_rng(1)
    types = (np.float32, np.float64, np.int8, np.uint16, np.int64)
    arrays = {f'<{t.__name__}> & "é温"': (random.normal(size=(len(grid.points), 2)) * 50).astype(t) for t in types}
    attach(grid.vtk.GetPointData(), {f"plain{i}": values for i, values in enumerate(arrays.values())})
    text = samples.save_xml(grid.vtk, gradrec.folder / "in.vtu", "inline").read_text()
    for i, name in enumerate(arrays):
        text = text.replace(f"plain{i}", name.replace("&", "&amp;").replace("<", "&lt;").replace('"', "&quot;"))
    (gradrec.folder / "in.vtu").write_text(text)
    result = gradrec.recover(gradrec.folder / "in.vtu", "--encoding", encoding)
    assert list(result.point_data) == [*arrays, *(f"grad_{name}" for name in list(arrays)[:2])]
    assert [field["name"] for field in gradrec.report["fields"]] == list(arrays)[:2]
    for read in (result.point_data, meshio.read(gradrec.output).point_data):
        assert all(read[name].tobytes() == values.tobytes() for name, values in arrays.items())
    assert result.points.tobytes() == grid.points.tobytes()


LEGACY = """# vtk DataFile Version 2.0
title
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 3 double
0 0 0 1.0E+00 0 0 0 1 0
CELLS 1 4
3 0 1 2
CELL_TYPES 1
5
POINT_DATA 3
SCALARS t%20%C3%A9 double
LOOKUP_TABLE default
0 2.0E+00 3
"""


@pytest.mark.parametrize(
    "content",
    [
        LEGACY.encode("utf-8-sig"),
        LEGACY.encode("utf-16"),
        LEGACY.replace("\n", "\r\n").encode(),
        LEGACY.lower().encode(),
        LEGACY.replace("E+", "D+").encode(),
        LEGACY.replace("%C3%A9", "é").encode("latin-1"),
    ],
    ids=["bom", "utf-16", "crlf", "lower case", "fortran", "latin-1"],
)
def test_spelling_changes_nothing(gradrec, content):
    (gradrec.folder / "in.vtk").write_bytes(content)
    gradrec.environment = os.environ | {"LC_ALL": "de_DE.UTF-8"}
    assert np.allclose(gradrec.recover(gradrec.folder / "in.vtk")["grad_t é"], [2, 3, 0])


def test_pieces_with_ghost_cells_give_the_whole_mesh_s_result(anywhere):
    whole = anywhere.mesh("regular", 8, "--perturbation", 0.2, "--sample", "wave")
    expected = anywhere.recover(whole.vtk, "--field", "u")["grad_u"]
    cells = np.array(whole.cells)
    used = []
    for i, part in enumerate((cells[:80], cells[48:])):
        points, local = np.unique(part, return_inverse=True)
        save(
            make_grid(whole.points[points], local.reshape(-1, 3), 5, {"u": whole["u"][points]}),
            anywhere.folder / f"part {i}.vtu",
        )
        used += list(points)
    pieces = "".join(f'<Piece Source="part {i}.vtu"/>' for i in range(2))
    (anywhere.folder / "all.pvtu").write_text(
        f'<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>{pieces}</PUnstructuredGrid></VTKFile>'
    )
    assert relative_error(anywhere.recover(anywhere.folder / "all.pvtu")["grad_u"], expected[used]) < 1e-11


def write_series(gradrec, count):
    grid = gradrec.mesh("regular", 4)
    for step in range(count):
        u = (step + 1) * linear(grid.points)
        u[7] = np.nan if step == 3 else u[7]
        attach(grid.vtk.GetPointData(), {"u": u})
        save(grid.vtk, gradrec.folder / f"step{step}.vtu")
    steps = "".join(f'<DataSet timestep="{step / 4}" file="step{step}.vtu"/>' for step in range(count))
    (gradrec.folder / "in.pvd").write_text(f'<VTKFile type="Collection"><Collection>{steps}</Collection></VTKFile>')


def test_series_plans_once_per_pattern(gradrec):
    write_series(gradrec, 5)
    gradrec.run("recover", "in.pvd", "-o", "out.pvd", "--report", "report.json")
    assert (gradrec.report["steps"], gradrec.report["plans"]) == (5, 2)
    assert 'timestep="0.75" file="out_0003.vtu"' in (gradrec.folder / "out.pvd").read_text()
    assert np.allclose(Grid(gradrec.folder / "out_0004.vtu")["grad_u"], [10, -15, 0])
    assert ".pvd" in gradrec.run("recover", "in.pvd", "-o", "out.vtu", status=2).stderr


def test_series_is_the_same_when_its_steps_overlap(gradrec):
    write_series(gradrec, 6)
    one, two = (gradrec.run("recover", "in.pvd", "-o", f"{n}.pvd", "--error", "--threads", n) for n in ("1", "2"))
    assert one.stdout == two.stdout and len(one.stdout.splitlines()) >= 6
    for step in range(6):
        assert len({(gradrec.folder / f"{n}_000{step}.vtu").read_bytes() for n in ("1", "2")}) == 1


@pytest.mark.parametrize("threads", ["1", "2"])
def test_series_with_a_bad_step_writes_nothing(gradrec, threads):
    write_series(gradrec, 4)
    (gradrec.folder / "step2.vtu").write_text("")
    printed = gradrec.run("recover", "in.pvd", "-o", "out.pvd", "--threads", threads, status=1).stderr
    assert "step 2 (time 0.5)" in printed and "step2.vtu: the file is empty" in printed
    assert not [*gradrec.folder.glob("out*"), *gradrec.folder.glob(".*")]
