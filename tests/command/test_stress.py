"""Plates in any plane, bodies of revolution, and the shear on walls."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import TURN, make_grid, parts, relative_error

ELASTIC = ["--field", "u", "--derive", "stress", "--derive", "von_mises", "--young", 1000, "--poisson", 0.25]
QUARTER_TURNS = [Rotation.from_rotvec(np.pi / 2 * axis).as_matrix() for axis in np.eye(3)[:2]]


@pytest.mark.parametrize("turn", [np.eye(3), *QUARTER_TURNS, TURN])
@pytest.mark.parametrize("tilt", [0, 0.01])
def test_plane_stress_in_any_plane(anywhere, turn, tilt):
    x, cells, cell_type = parts(anywhere, "regular", 4, "--perturbation", 0.2)
    x[:, 2] = np.random.default_rng(0).normal(0, 1e-17, len(x))
    u = x * [1e-3, -0.25e-3, 0] + np.cross([tilt, 2 * tilt, 0], x)
    grid = make_grid(x @ turn.T + 3, cells, cell_type, {"u": u @ turn.T})
    result = anywhere.recover(grid, *ELASTIC, "--plane-stress")
    assert np.abs(result["von_mises_u"] - 1).max() < 1e-9
    assert np.abs(result["stress_u"] - np.outer(turn[:, 0], turn[:, 0]).ravel()).max() < 1e-9


def test_a_third_component_of_nan_is_no_displacement(anywhere):
    x, cells, cell_type = parts(anywhere, "regular", 4)
    grid = make_grid(x, cells, cell_type, {"u": x * [1e-3, -0.25e-3, np.nan]})
    assert np.abs(anywhere.recover(grid, *ELASTIC, "--plane-stress")["von_mises_u"] - 1).max() < 1e-9


@pytest.mark.parametrize(("axis", "columns"), [("y", [0, 1, 2]), ("x", [1, 0, 2]), ("z", [0, 2, 1])])
def test_body_of_revolution_up_to_its_axis(anywhere, axis, columns):
    x, cells, cell_type = parts(anywhere, "regular", 4)
    u = x * [-0.25e-3, 1e-3, 0]
    grid = make_grid(x[:, columns], cells, cell_type, {"u": u[:, columns]})
    result = anywhere.recover(grid, *ELASTIC, "--derive", "divergence", "--axisymmetric", axis)
    assert np.abs(result["stress_u"] - np.diag(np.array([0, 1, 0])[columns]).ravel()).max() < 1e-9
    assert np.abs(result["divergence_u"] - 0.5e-3).max() < 1e-12


def test_materials_may_have_fractional_labels(gradrec):
    x, cells, cell_type = parts(gradrec, "regular", 4)
    labels = np.where(x[cells].mean(1)[:, 0] < 0.5, 1.5, 0.1).astype(np.float32)
    grid = make_grid(x, cells, cell_type, {"u": x * [1, 0, 0]}, {"m": labels})
    result = gradrec.recover(grid, "--derive", "von_mises", "--material", "m", "--young", "1.5=2,0.1=3", "--poisson", 0)
    assert np.allclose(result["von_mises_u"][np.array(result.cells)], np.where(labels > 1, 2, 3)[:, None])


def test_a_solid_is_no_section(gradrec):
    x, cells, cell_type = parts(gradrec, "kuhn", 2)
    gradrec.recover(make_grid(x, cells, cell_type, {"u": x}))
    assert "needs a 2D mesh" in gradrec.refuses(gradrec.folder / "in.vtu", *ELASTIC, "--axisymmetric", "y")


@pytest.mark.parametrize("pattern", ["regular", "hexahedron"])
@pytest.mark.parametrize(("viscosity", "factor"), [([], 1), (["--viscosity", 2], 2), (["--viscosity", "mu"], 3)])
@pytest.mark.parametrize("location", ["points", "cells"])
def test_wall_shear_in_a_channel(anywhere, pattern, viscosity, factor, location):
    x, cells, cell_type = parts(anywhere, pattern, 4)
    u = (x[:, 1] * (1 - x[:, 1]))[:, None] * np.array([1, 0, 0])
    point_data, cell_data = {"u": u @ TURN.T}, {}
    if location == "points":
        point_data["mu"] = np.full(len(x), 3.0)
    else:
        cell_data["mu"] = np.full(len(cells), 3.0)
    grid = make_grid(x @ TURN.T, cells, cell_type, point_data, cell_data)
    shear = anywhere.recover(grid, "--field", "u", "--derive", "wall_shear", *viscosity)["wall_shear_u"]

    sides = (np.isin(x, (0, 1)) & (np.ptp(x, axis=0) > 0)).sum(1)
    wall = np.isin(x[:, 1], (0, 1)) & (sides == 1)
    assert relative_error(shear[wall], factor * TURN[:, 0] + 0 * x[wall]) < 1e-9
    assert np.isnan(shear[sides == 0]).all()
