"""Cells of a high order, of an order per axis, Bézier cells and prisms. VTK tells where their nodes lie."""

import numpy as np
import pytest
from support import SLOPE, Grid, attach, check, linear, make_grid, quadratic, quadratic_gradient, relative_error, save
from vtkmodules import vtkCommonDataModel
from vtkmodules.vtkCommonCore import reference

SHEAR = np.array([[1, 0.2, 0.1], [0, 0.9, 0.3], [0, 0, 1.1]])
CLASSES = ["Curve", "Triangle", "Quadrilateral", "Tetra", "Hexahedron", "Wedge"]
DIMS = [1, 2, 2, 3, 3, 3]


def node_count(shape, orders):
    p, q, r = np.add(orders, 1)
    return [p, p * (p + 1) // 2, p * q, p * (p + 1) * (p + 2) // 6, p * q * r, p * (p + 1) // 2 * r][shape]


def reference_nodes(shape, orders, count=None):
    count = int(count or node_count(shape, orders))
    cell = getattr(vtkCommonDataModel, f"vtkLagrange{CLASSES[shape]}")()
    cell.GetPointIds().SetNumberOfIds(count)
    cell.GetPoints().SetNumberOfPoints(count)
    if shape in (2, 4, 5):
        cell.SetOrder(*{2: orders[:2], 4: orders, 5: (*orders, count)}[shape])
    cell.Initialize()
    places = cell.GetParametricCoords()
    return np.reshape(places[: 3 * count], (count, 3))


def volume_of(gradrec, grid):
    """The squared norm of a gradient that is nearly a unit vector."""
    x = Grid(grid).points
    attach(grid.GetPointData(), {"u": x[:, 0] + 1e-6 * np.sin(9 * x.sum(1))})
    gradrec.recover(grid, "--field", "u", "--error")
    return (gradrec.field_report["estimated_error"] / gradrec.field_report["estimated_relative_error"]) ** 2


def one_cell(cell_type, x, orders, point_data):
    grid = make_grid(x, [range(len(x))], cell_type, point_data, {"HigherOrderDegrees": np.array([orders], float)})
    grid.GetCellData().SetActiveAttribute("HigherOrderDegrees", 10)
    return grid


@pytest.mark.parametrize(
    ("shape", "orders"),
    [(shape, (order,) * 3) for shape in range(6) for order in (5, 10)]
    + [(2, (2, 5, 1)), (2, (3, 8, 1)), (4, (2, 3, 4)), (4, (6, 2, 3)), (5, (2, 2, 5)), (5, (4, 4, 2))],
)
def test_lagrange_cells(anywhere, shape, orders):
    x = reference_nodes(shape, orders) @ SHEAR
    x[:, DIMS[shape] :] = 0
    grid = one_cell(68 + shape, x, orders, {"u": quadratic(x)})
    assert relative_error(anywhere.recover(grid)["grad_u"], quadratic_gradient(x, DIMS[shape])) < 1e-8

    # A wrong node order would make cells that overlap, and so another volume.
    volume = [1, 0.45, 0.9, 0.99 / 6, 0.99, 0.495][shape]
    assert volume_of(anywhere, grid) == pytest.approx(volume, rel=1e-4)


@pytest.mark.parametrize(("shape", "count"), [(1, 7), (3, 15), (5, 21)])
def test_cells_with_face_centres(anywhere, shape, count):
    x = reference_nodes(shape, (2, 2, 2), count) @ SHEAR
    x[:, DIMS[shape] :] = 0
    check(anywhere, x, [range(count)], 68 + shape, quadratic(x), quadratic_gradient(x, DIMS[shape]), "--method", "mean")


def evaluate(grid, places, values):
    """VTK's own interpolation of the values, in its first cell."""
    cell = grid.GetCell(0)
    found = []
    for place in places:
        weights = [0.0] * len(values)
        cell.EvaluateLocation(reference(0), place, [0.0] * 3, weights)
        found.append(np.dot(weights, values))
    return np.array(found)


@pytest.mark.parametrize("rational", [False, True])
@pytest.mark.parametrize(("shape", "order"), [(shape, order) for shape in range(6) for order in (3, 5)])
def test_bezier_cells(anywhere, shape, order, rational):
    orders, dim = (order,) * 3, DIMS[shape]
    places = reference_nodes(shape, orders)
    random = np.random.default_rng(shape)
    control = (places + random.uniform(-0.1, 0.1, places.shape) / order) * (np.arange(3) < dim)
    grid = one_cell(75 + shape, control, orders, {})
    if rational:
        attach(grid.GetPointData(), {"RationalWeights": random.uniform(0.8, 1.2, len(places))})
        grid.GetPointData().SetActiveAttribute("RationalWeights", 9)
    basis = evaluate(grid, places, np.eye(len(places)))
    x = basis @ control
    attach(grid.GetPointData(), {"u": np.linalg.solve(basis, quadratic(x))})
    result = anywhere.recover(grid, "--field", "u")
    assert relative_error(result["grad_u"], quadratic_gradient(x, dim)) < 1e-7
    assert np.array_equal(result.points, Grid(grid).points)


@pytest.mark.parametrize(("cell_type", "sides"), [(15, 5), (16, 6)])
def test_prisms(anywhere, cell_type, sides):
    angle = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    x = np.array([[np.cos(a), np.sin(a), z] for z in range(3) for a in angle])
    grid = make_grid(x, [np.arange(2 * sides) + k * sides for k in range(2)], cell_type, {"u": linear(x)})
    result = anywhere.recover(grid)
    assert relative_error(result["grad_u"], SLOPE + 0 * x) < 1e-10 and set(result.types) == {cell_type}
    assert volume_of(anywhere, grid) == pytest.approx(sides * np.sin(angle[1]), rel=1e-4)


def test_a_refused_cell_is_named(gradrec):
    x = np.random.default_rng(0).random((5, 3))
    path = save(make_grid(x, [range(5)], 41, {"u": linear(x)}), gradrec.folder / "in.vtu")
    assert "convex point set" in gradrec.refuses(path)
