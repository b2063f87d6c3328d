"""Each kind of troublesome mesh or field, with an answer known from mathematics."""

import numpy as np
import pytest
import samples
from support import (
    SLOPE,
    TURN,
    Grid,
    attach,
    check,
    linear,
    make_grid,
    parts,
    quadratic,
    quadratic_gradient,
    relative_error,
    vtk_gradients,
)
from vtkmodules.vtkFiltersSources import vtkCellTypeSource


@pytest.mark.parametrize(
    ("cell_type", "order"),
    [(t, 1) for t in (9, 12, 13, 14)]
    + [(t, 2) for t in (21, 22, 23, 24, 25, 26, 27)]
    + [(t, p) for t in range(68, 74) for p in (1, 3, 4)],
)
def test_vtk_s_own_cells(gradrec, cell_type, order):
    source = vtkCellTypeSource()
    source.SetCellType(cell_type)
    source.SetCellOrder(order)
    source.SetBlocksDimensions(*[3 if order == 1 else 2] * 3)
    source.SetOutputPrecision(1)
    source.Update()
    grid = source.GetOutput()
    x = Grid(grid).points.astype(float)
    dim = grid.GetCell(0).GetCellDimension()
    attach(grid.GetPointData(), {"u": quadratic(x)})
    # The mean of the cells' gradients is exact only if the nodes are understood in the right order.
    for method in ("auto", "ppr", "mean", "zz")[: 4 if order > 1 else 2]:
        found = gradrec.recover(grid, "--field", "u", "--method", method)["grad_u"]
        assert relative_error(found, quadratic_gradient(x, dim)) < 1e-5, method  # the source rounds to float32


@pytest.mark.parametrize("pattern", ["regular", "kuhn"])
def test_mean_is_what_vtk_computes(anywhere, pattern):
    grid = anywhere.mesh(pattern, 5, "--perturbation", 0.2, "--sample", "wave")
    result = anywhere.recover(grid.vtk, "--method", "mean")
    assert relative_error(result["grad_u"], vtk_gradients(grid.vtk, "u")["Gradients"]) < 1e-12


def test_polygons_and_polyhedra_among_other_cells(anywhere):
    x, cells, _ = parts(anywhere, "quadrilateral", 5, "--perturbation", 0.2)
    check(anywhere, x, cells, np.resize([7, 9], len(cells)), quadratic(x), quadratic_gradient(x, 2))
    x, cells, _ = parts(anywhere, "hexahedron", 3, "--perturbation", 0.2)
    mixed = [cell if i % 2 else samples.face_stream(cell) for i, cell in enumerate(cells)]
    check(anywhere, x, mixed, np.resize([42, 12], len(cells)), quadratic(x), quadratic_gradient(x))
    for method in ("zz", "average", "mzz", "l2-local"):
        check(anywhere, x, mixed, np.resize([42, 12], len(cells)), linear(x), SLOPE + 0 * x, "--method", method)


def test_mixed_orders_dimensions_and_unused_points(anywhere):
    x, cells, _ = parts(anywhere, "regular", 5, "--order", 2)
    mixed = [cell[:3] if i < 20 else cell for i, cell in enumerate(cells)] + [cells[0, :2], cells[0, 3:4]]
    expected = np.where(
        np.isin(np.arange(len(x)), np.concatenate(mixed[:-2]))[:, None], quadratic_gradient(x, 2), np.nan
    )
    check(anywhere, x, mixed, [5] * 20 + [22] * 30 + [3, 1], quadratic(x), expected)
    assert anywhere.report["nodes"]["skipped"] == np.isnan(expected[:, 0]).sum() and "skipped" in anywhere.last.stderr


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_private_points_join_except_across_a_jump(anywhere, dtype):
    x, cells, cell_type = parts(anywhere, "quadrilateral", 8)
    right = np.repeat(x[cells].mean(1)[:, 0] > 0.5, 4)
    x, cells = x[cells.ravel()], np.arange(cells.size).reshape(-1, 4)
    u = (quadratic(x) + right * (x[:, 1] - 0.5)).astype(dtype)  # the jump passes through zero at one point
    u[::3] = np.nextafter(u[::3], dtype(9))
    expected = quadratic_gradient(x, 2) + np.outer(right, [0, 1, 0])
    check(anywhere, x, cells, cell_type, u, expected, tolerance=1e-8 if dtype is np.float64 else 1e-5)
    assert anywhere.report["nodes"]["joined"] == 256 - 90


def test_materials_keep_a_kink(anywhere):
    x, cells, cell_type = parts(anywhere, "regular", 8)
    material = (x[cells].mean(1)[:, 0] > 0.5).astype(np.int32)
    grid = make_grid(x, cells, cell_type, {"u": quadratic(x) + np.abs(x[:, 0] - 0.5)}, {"m": material})
    result = anywhere.recover(grid, "--material", "m")
    assert len(result.points) == len(x) + 9 and np.array_equal(result.points[result.connectivity], x[cells.ravel()])
    expected = quadratic_gradient(x[cells.ravel()], 2) + np.outer(np.repeat(2 * material - 1, 3), [1, 0, 0])
    assert relative_error(result["grad_u"][result.connectivity], expected) < 1e-9


def hexahedron_centroids(corners):
    """By Gauss's rule of two points along each axis, which is exact here."""
    signs = 2 * samples.CUBE - 1
    factors = 1 + signs[:, None] * signs / np.sqrt(3)  # by Gauss point, corner and axis
    shapes = factors.prod(2, keepdims=True) / 8
    volumes = np.linalg.det(np.einsum("gka,ckb->cgab", shapes / factors * signs, corners))
    return np.einsum("cg,gk,ckb->cb", volumes, shapes[..., 0], corners) / volumes.sum(1)[:, None]


@pytest.mark.parametrize(("pattern", "order"), [("regular", 1), ("kuhn", 1), ("hexahedron", 1), ("regular", 2)])
def test_cell_values(anywhere, pattern, order):
    x, cells, cell_type = parts(anywhere, pattern, 3, "--perturbation", 0.2, "--order", order)
    centroids = hexahedron_centroids(x[cells]) if pattern == "hexahedron" else x[cells].mean(1)
    grid = make_grid(x, cells, cell_type, cell_data={"u": linear(centroids)})
    result = anywhere.recover(grid)
    assert relative_error(result["recovered_u"], linear(x)) < 1e-10
    assert relative_error(result["grad_u"], SLOPE * (np.ptp(x, axis=0) > 0) + 0 * x) < 1e-10
    attach(grid.GetPointData(), {"u": 0 * x[:, 0]})
    assert not anywhere.recover(grid, "--field", "u")["grad_u"].any()
    assert anywhere.recover(grid, "--cell-field", "u")["grad_u"].any()


def test_nan_component_by_component(anywhere):
    x, cells, cell_type = parts(anywhere, "regular", 10, "--perturbation", 0.2)
    gaps = np.random.default_rng(3).random((len(x), 3)) < [0, 0.1, 0.4]
    expected = np.where(gaps[..., None], np.nan, quadratic_gradient(x, 2)[:, None]).reshape(-1, 9)
    check(anywhere, x, cells, cell_type, np.where(gaps, np.nan, quadratic(x)[:, None]), expected)


def test_thin_tilted_slab(anywhere):
    x, cells, _ = parts(anywhere, "quadrilateral", 5, "--perturbation", 0.2)
    x, cells = np.vstack([x, x + np.array([0, 0, 0.05])]), np.hstack([cells, cells + len(x)])
    flat = x * [1, 1, 0]
    expected = quadratic_gradient(flat, 2) + np.array([0, 0, 4])
    check(anywhere, x @ TURN, cells, 12, quadratic(flat) + 4 * x[:, 2], expected @ TURN)
    assert anywhere.report["nodes"]["lowered"] == len(x) == anywhere.report["nodes"]["fallback"]


def test_tilted_plane_and_line(anywhere):
    for pattern, dim in (("regular", 2), ("interval", 1)):
        x, cells, cell_type = parts(anywhere, pattern, 6, "--perturbation", 0.2)
        check(anywhere, x @ TURN, cells, cell_type, quadratic(x), quadratic_gradient(x, dim) @ TURN)


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e-2, 1e6), ([1, 1e-6, 1e3], 0)])
def test_scales_and_origins(anywhere, scale, shift):
    x, cells, cell_type = parts(anywhere, "kuhn", 3, "--perturbation", 0.2)
    moved = x * scale + shift
    x = (moved - shift) / scale
    found = anywhere.recover(make_grid(moved, cells, cell_type, {"u": quadratic(x)}))["grad_u"]
    assert relative_error(found * scale, quadratic_gradient(x)) < 1e-8


@pytest.mark.parametrize("method", ["auto", "ppr", "zz", "average", "mean", "l2", "l2-local", "mzz"])
def test_no_mesh_makes_garbage(anywhere, method):
    angles = np.linspace(0, 2 * np.pi, 300, endpoint=False)
    fan = np.vstack([np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]), [0, 0, 0]])
    x, cells, _ = parts(anywhere, "kuhn", 2, "--perturbation", 0.2)
    cells[::5] = cells[::5, [1, 0, 2, 3]]
    hexes = np.array(cells)[:, [0, 1, 2, 2, 3, 3, 3, 3]]
    hanging = np.array([[0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0], [3, 0, 0], [3, 1, 0], [2, 1, 0], [3, 2, 0]], float)
    for points, connectivity, cell_type in (
        (fan, [[i, (i + 1) % 300, 300] for i in range(300)], 5),
        (x, [*cells, [0, 1, 2, 1]], 10),
        (x, hexes, 12),
        (samples.CUBE, [range(8)], 12),
        (hanging, [[0, 1, 2, 3], [1, 4, 5, 6], [6, 5, 7, 2]], 9),
    ):
        expected = SLOPE * (np.ptp(points, axis=0) > 0) + 0 * points
        check(anywhere, points, connectivity, cell_type, linear(points), expected, "--method", method)


def test_single_sweep_does_not_overshoot_far_from_a_shock(gradrec):
    x, cells, cell_type = parts(gradrec, "interval", 20)
    grid = make_grid(x, cells, cell_type, {"u": 1.0 * (x[:, 0] > 0.51)})
    assert gradrec.recover(grid)["grad_u"].min() < -1
    assert gradrec.recover(grid, "--single-sweep")["grad_u"].min() > -1e-12


def test_an_array_in_the_way_is_kept(gradrec):
    x, cells, cell_type = parts(gradrec, "regular", 2)
    result = gradrec.recover(make_grid(x, cells, cell_type, {"u": linear(x), "grad_u": x}), "--field", "u")
    assert np.array_equal(result["grad_u_input"], x) and np.allclose(result["grad_u"], [2, -3, 0])
