"""The sample files and accuracy meshes in ../shared, where that folder exists."""

import csv
import re

import meshio
import numpy as np
import pytest
from support import SHARED, SLOPE, Grid, attach, attributes_of, linear, relative_error
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOLegacy import vtkDataSetReader

ORDINARY = SHARED / "cases/ordinary"
pytestmark = pytest.mark.skipif(not SHARED.is_dir(), reason="there is no ../shared")


def rows(name):
    lines = (SHARED / name).read_text().splitlines() if SHARED.is_dir() else []
    return [pytest.param(row, id=row["file"]) for row in csv.DictReader(lines, delimiter="\t")]


def tabled_errors(name, folder):
    lines = (SHARED / name).read_text().splitlines() if SHARED.is_dir() else []
    cells = [[cell.strip() for cell in line.strip("|").split("|")] for line in lines if line.startswith("|")]
    paths = [(SHARED / folder / f"{row[0]}.vtu", row) for row in cells]
    return [pytest.param(p, float(row[4]), float(row[8]), id=row[0]) for p, row in paths if p.exists()]


@pytest.mark.parametrize("case", rows("cases/cases.tsv"))
def test_case(anywhere, case):
    path, tolerance = SHARED / "cases" / case["file"], float(case["tolerance"])
    options = [] if case["options"] == "-" else case["options"].split()
    given, result = Grid(path), anywhere.recover(path, "--field", "u", *options)
    for found, expected in (("grad_u", "gradient"), ("hess_u", "hessian"), ("recovered_u", "value")):
        if f"expected_{expected}" in given.point_data and "--material" not in options:
            assert relative_error(result[found], given[f"expected_{expected}"]) <= tolerance
    if "--material" in case["options"]:
        corners = result["grad_u"][result.connectivity].reshape(len(given.types), -1)
        assert relative_error(corners, given.cell_data["expected_corner_gradient"]) <= tolerance
    else:
        assert result.points.tobytes() == given.points.tobytes()
        assert np.array_equal(result.connectivity, given.connectivity)
        assert all(result[name].tobytes() == values.tobytes() for name, values in given.point_data.items())


@pytest.mark.parametrize("case", rows("cases/reported/cases.tsv"))
def test_reported_case(anywhere, case):
    options = [] if case["options"] == "-" else case["options"].split()
    result = anywhere.recover(SHARED / "cases/reported" / case["file"], "--field", "u", *options)
    prefixes = {"gradient": "grad", "value": "recovered", "von_mises": "von_mises", "wall_shear": "wall_shear"}
    pairs = [
        (result[f"{prefix}_u"], result[f"expected_{name}"])
        for name, prefix in prefixes.items()
        if f"expected_{name}" in result.point_data
    ]
    if "expected_error" in result.cell_data:
        pairs.append([np.linalg.norm(result.cell_data[name]) for name in ("error_u", "expected_error")])
    assert pairs
    for found, expected in pairs:
        if "wall_shear" in options:  # it is given on the channel's walls alone
            found = np.where(np.isnan(expected), np.nan, found)
        assert relative_error(found, expected) <= float(case["tolerance"])


@pytest.mark.parametrize(
    "name",
    ["blank-point.vts", "parametric.msh", "view-on-unsaved-nodes.msh", "hexagonal-prism.vtu", "lagrange-tet15.vtu"],
)
def test_ordinary_gradient(gradrec, name):
    result = gradrec.recover(ORDINARY / name, "--field", "lin")
    visible = result.point_data.get("vtkGhostType", np.zeros(len(result.points))) == 0
    assert np.allclose(
        result["grad_lin"][visible], np.array([1, 2, -1.5]) * (np.ptp(result.points, axis=0) > 0), atol=1e-5
    )


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("ghosts.vti", "estimated_relative_error", 0.0613),
        ("no-ghosts.vti", "estimated_relative_error", 0.0613),
        ("two-groups22.msh", "estimated_error", 0.4925),
        ("two-groups41.msh", "estimated_error", 0.4925),
    ],
)
def test_ordinary_estimate(gradrec, name, key, value):
    gradrec.recover(ORDINARY / name, "--field", "quad", "--error")
    assert gradrec.field_report[key] == pytest.approx(value, abs=5e-5)


def test_other_ordinary_files(gradrec):
    assert set(gradrec.recover(ORDINARY / "partitioned.msh").cell_data["gmsh:physical"]) >= {10, 20}
    assert "Mesh.SecondOrderIncomplete" in gradrec.refuses(ORDINARY / "incomplete-cubic.msh")
    gradrec.run("recover", ORDINARY / "steps.vtu", "-o", "steps.pvd", "--report", "report.json")
    assert gradrec.report["steps"] == 3


@pytest.mark.parametrize("name", ["unnamed-component", "unnamed-component-info", "component-names", "active", "colour"])
def test_ordinary_attributes_are_vtk_s(gradrec, name):
    peer = vtkDataSetReader()
    peer.SetFileName(str(ORDINARY / f"{name}.vtk"))
    peer.ReadAllScalarsOn()
    peer.ReadAllVectorsOn()
    peer.ReadAllColorScalarsOn()
    peer.Update()
    given, kept = peer.GetOutput().GetPointData(), gradrec.recover(ORDINARY / f"{name}.vtk").vtk.GetPointData()
    assert attributes_of(kept).items() >= attributes_of(given).items()


@pytest.mark.parametrize("case", rows("cases/broken/broken.tsv"))
def test_broken(gradrec, case):
    assert re.search(rf"\b({case['words']})", gradrec.refuses(SHARED / "cases/broken" / case["file"]), re.IGNORECASE)


def point_volumes(grid):
    sizes = vtkCellSizeFilter()
    sizes.SetInputData(grid.vtk)
    sizes.Update()
    data = sizes.GetOutput().GetCellData()
    volumes = np.abs(vtk_to_numpy(data.GetArray("Area")) + vtk_to_numpy(data.GetArray("Volume")))
    counts = np.diff(grid.offsets)
    return np.bincount(grid.connectivity, np.repeat(volumes / counts, counts))


@pytest.mark.parametrize(
    ("path", "on_solution", "on_interpolant"),
    tabled_errors("patches.md", "meshes") + tabled_errors("patches-quadratic.md", "meshes/quadratic"),
)
def test_accuracy(gradrec, path, on_solution, on_interpolant):
    result = gradrec.recover(path, "--field", "u_fe", "--field", "u_exact")
    weights, exact = point_volumes(result), result["exact_gradient"]
    for field, tabled in (("u_fe", on_solution), ("u_exact", on_interpolant)):
        miss = result[f"grad_{field}"] - exact
        assert 100 * np.sqrt(weights @ (miss**2).sum(1) / (weights @ (exact**2).sum(1))) <= 1.05 * tabled


@pytest.mark.parametrize("entry", rows("files/MANIFEST.tsv"))
def test_real_file(gradrec, entry):
    series = entry["file"].endswith(".pvd")
    gradrec.run("recover", SHARED / "files" / entry["file"], "-o", "first.pvd" if series else "first.vtu")
    grid = Grid(max(gradrec.folder.glob("first*.vtu")))
    assert (len(grid.points), len(grid.types)) == (int(entry["points"]), int(entry["cells"]))
    assert any(name.startswith("grad_") and np.isfinite(grid[name]).any() for name in grid.point_data)

    x = grid.points.astype(float)
    attach(grid.vtk.GetPointData(), {"ramp": linear(x)})
    gradient = gradrec.recover(grid.vtk, "--field", "ramp")["grad_ramp"]
    dims = np.array([grid.vtk.GetCell(cell).GetCellDimension() for cell in range(len(grid.types))])
    used = np.unique(grid.connectivity[np.repeat(dims == dims.max(), np.diff(grid.offsets))])
    assert np.array_equal(np.flatnonzero(np.isfinite(gradient).all(1)), used)
    if "non-flat" not in entry["traits"]:
        axes = np.linalg.svd(x[used] - x[used].mean(0), full_matrices=False)[2][: dims.max()]
        assert np.abs(gradient[used] - SLOPE @ axes.T @ axes).max() < 1e-6 * np.abs(SLOPE).max()


@pytest.mark.parametrize("name", ["fenics_flap.vtu", "ferrite_heat.vtu", "vtk_tet10.vtu"])
def test_meshio_reads_the_starter_files(gradrec, name):
    result = gradrec.recover(SHARED / "files" / name)
    peer = meshio.read(gradrec.output)
    assert all(np.array_equal(peer.point_data[key].squeeze(), values) for key, values in result.point_data.items())
