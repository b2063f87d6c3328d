"""The second-order rule for values at the cells, and results at the cells."""

import numpy as np
import pytest
from support import SLOPE, TURN, apart, linear, make_grid, parts, quadratic, quadratic_gradient, relative_error


def centres(x, cells):
    return x[cells].mean(axis=1)


@pytest.mark.parametrize(
    ("pattern", "dim"), [("interval", 1), ("regular", 2), ("quadrilateral", 2), ("kuhn", 3), ("hexahedron", 3)]
)
def test_quadratics_are_exact_at_points_and_cells(anywhere, pattern, dim):
    boxes = pattern in ("quadrilateral", "hexahedron")
    x, cells, cell_type = parts(anywhere, pattern, 4, "--perturbation", 0 if boxes else 0.2)
    at = centres(x, cells)
    grid = make_grid(x, cells, cell_type, cell_data={"u": np.column_stack([quadratic(at), -linear(at)])})
    result = anywhere.recover(grid)
    assert relative_error(result["recovered_u"][:, 0], quadratic(x)) < 1e-10
    assert relative_error(result["grad_u"][:, :3], quadratic_gradient(x, dim)) < 1e-10
    gradient = anywhere.recover(grid, "--at", "cells").cell_data["grad_u"]
    assert relative_error(gradient[:, :3], quadratic_gradient(at, dim)) < 1e-10
    assert np.abs(gradient[:, 3:] + SLOPE * (np.arange(3) < dim)).max() < 1e-10


@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_a_slab_one_cell_thick_has_no_gradient_across(anywhere, precision):
    x, cells, cell_type = parts(anywhere, "hexahedron", 6)
    sources, layer = apart(cells[centres(x, cells)[:, 2] < 0.1])
    at = centres(x[sources], layer)
    u = np.sin(at[:, 0] + 2 * at[:, 1])
    grid = make_grid((x[sources] @ TURN.T).astype(precision), layer, cell_type, cell_data={"u": u})
    gradient = anywhere.recover(grid, "--at", "cells").cell_data["grad_u"] @ TURN
    assert np.abs(gradient[:, 2]).max() < 1e-5
    assert relative_error(gradient[:, :2], np.outer(np.cos(at[:, 0] + 2 * at[:, 1]), [1, 2])) < 0.1


def test_cells_with_nan_or_of_a_lower_dimension_get_nan(anywhere):
    x, cells, cell_type = parts(anywhere, "regular", 6, "--perturbation", 0.2)
    u = np.append(1e9, quadratic(centres(x, cells)))
    u[20] = np.nan
    expected = np.vstack([np.full(3, np.nan), quadratic_gradient(centres(x, cells), 2) @ TURN.T])
    expected[20] = np.nan
    grid = make_grid(x @ TURN.T, [[0, 1], *cells], [3] + [cell_type] * len(cells), cell_data={"u": u})
    assert relative_error(anywhere.recover(grid, "--at", "cells").cell_data["grad_u"], expected) < 1e-9


def test_the_second_sweep_can_be_left_out(gradrec):
    x, cells, cell_type = parts(gradrec, "interval", 16)
    at = centres(x, cells)[:, 0]
    grid = make_grid(x, cells, cell_type, cell_data={"u": at**3})
    for options, share in (([], 1 - 1.5 * 0.55), (["--single-sweep"], 1)):
        gradient = gradrec.recover(grid, "--at", "cells", *options).cell_data["grad_u"]
        assert gradient[8, 0] - 3 * at[8] ** 2 == pytest.approx(share / 16**2)


@pytest.mark.parametrize("location", ["points", "cells"])
@pytest.mark.parametrize("method", ["auto", "zz"])
def test_derived_quantities_go_to_the_cells(anywhere, location, method):
    x, cells, cell_type = parts(anywhere, "regular", 4, "--perturbation", 0.2)
    young = np.where(centres(x, cells)[:, 0] < 0.5, 1000.0, 3000.0)
    point_data, cell_data = {}, {"E": young}
    places, data = (x, point_data) if location == "points" else (centres(x, cells), cell_data)
    data["u"] = places * [-0.25e-3, 1e-3, 0]
    options = [
        "--field=u",
        "--at=cells",
        "--method",
        method,
        "--derive=stress",
        "--young=E",
        "--poisson=0.25",
        "--error",
    ]
    for body in (["--plane-stress"], ["--axisymmetric=y"]):
        result = anywhere.recover(
            make_grid(x, cells, cell_type, point_data, cell_data), *options, *body, "--derive=wall_shear"
        )
        assert np.abs(result.cell_data["stress_u"] - np.outer(young / 1000, np.arange(9) == 4)).max() < 1e-9
        assert {"grad_u", "stress_u"}.isdisjoint(result.point_data) and "wall_shear_u" in result.point_data
