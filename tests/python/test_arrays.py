"""The installed Python package, on arrays. tests/packaging/test_python_package.py runs these."""

import gradrec
import numpy as np
import pytest
from scipy.spatial import Delaunay

POINTS = np.random.default_rng(1).random((200, 2))
CELLS = Delaunay(POINTS).simplices
U = POINTS[:, 0] ** 2 + 3 * POINTS[:, 0] * POINTS[:, 1]
GRADIENT = POINTS @ [[2, 3], [3, 0]]


def test_shapes_and_layouts():
    assert np.allclose(gradrec.gradient(POINTS, CELLS, U), GRADIENT)
    assert np.allclose(gradrec.gradient(np.asfortranarray(POINTS), CELLS.astype(np.uint16), list(U), "ppr"), GRADIENT)
    assert np.allclose(gradrec.gradient(POINTS, CELLS, np.column_stack([U, -U]))[:, 1], -GRADIENT)
    assert np.allclose(gradrec.hessian(POINTS, CELLS, U), [[2, 3], [3, 0]], atol=1e-5)
    assert np.allclose(gradrec.gradient([0, 1, 3], [[0, 1], [1, 2]], [0, 1, 9]), [0, 2, 6])


def test_plan():
    plan, out = gradrec.Plan(POINTS, CELLS), np.empty_like(POINTS)
    assert plan.gradient(np.sin(U), out=out) is out
    assert np.allclose(np.transpose([matrix @ np.sin(U) for matrix in plan.matrices()]), out)
    assert plan.report()["plans"] == 1
    centres = gradrec.Plan(POINTS, CELLS, location="cells")
    assert np.allclose(centres.value(POINTS[CELLS].mean(1)), POINTS)


def test_options():
    flux = gradrec.gradient(
        POINTS, CELLS, POINTS[:, 0], "l2", coefficient=[[2, 1], [1, 2]], flux=True, targets=[[0.5, 0.5]]
    )
    assert np.allclose(flux, [[2, 1]])


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"points": np.zeros((200, 4))}, ValueError, "shape"),
        ({"points": POINTS[:0]}, ValueError, "no points"),
        ({"cells": CELLS + 1}, ValueError, "names point 200"),
        ({"cells": CELLS.ravel()}, ValueError, "shape"),
        ({"cells": CELLS * 1.0}, TypeError, "integers"),
        ({"u": U[1:]}, ValueError, "200 rows"),
        ({"u": U * 1j}, TypeError, "real"),
        ({"u": 1.0}, ValueError, "200 rows"),
        ({"out": np.empty((200, 3))}, ValueError, "out must"),
        ({"method": "spr"}, gradrec.GradrecError, "auto, ppr"),
        ({"cell_type": "tetra"}, ValueError, "tetrahedron"),
    ],
)
def test_errors(change, error, words):
    with pytest.raises(error, match=words):
        gradrec.gradient(**{"points": POINTS, "cells": CELLS, "u": U} | change)


SADDLE = np.array([[x, y, x * y / 4] for x in range(5) for y in range(5)], float)
QUADRILATERALS = np.array([[k, k + 5, k + 6, k + 1] for k in range(19) if k % 5 < 4])


@pytest.mark.parametrize(
    ("points", "cells"),
    [
        (SADDLE, QUADRILATERALS),
        (SADDLE @ [[1, 0, 0.3], [0, 1, 0.7], [0, 0, 0]], QUADRILATERALS[:1]),
        (SADDLE, np.insert(QUADRILATERALS[:, :3], 0, 3, axis=1)),
    ],
    ids=["curved", "tilted", "padded"],
)
def test_four_columns_are_not_always_tetrahedra(points, cells):
    with pytest.raises(ValueError, match="cell_type"):
        gradrec.gradient(points, cells, points[:, 0])


def test_shuffled_tetrahedra_are_taken_for_such():
    random = np.random.default_rng(0)
    points = random.random((3000, 3))
    cells = random.permutation(Delaunay(points).simplices)
    assert np.allclose(gradrec.gradient(points, cells, points[:, 0]), [1, 0, 0])


def test_gradient_at_cells():
    centres = POINTS[CELLS].mean(1)
    expected = centres @ [[2, 3], [3, 0]]
    assert np.allclose(gradrec.Plan(POINTS, CELLS).gradient_at_cells(U), expected)
    u = centres[:, 0] ** 2 + 3 * centres[:, 0] * centres[:, 1]
    found = gradrec.Plan(POINTS, CELLS, location="cells").gradient_at_cells(u)
    assert np.median(np.abs(found - expected)) < 1e-12


def test_displacements():
    points = np.array([[x, y] for x in range(5) for y in range(5)], float)
    cells = Delaunay(points).simplices
    u = np.sin(points @ [[0.3, 0.2], [-0.1, 0.4]])
    plan = gradrec.Plan(points, cells, "equilibrium", poisson=0.3)
    assert np.array_equal(plan(u), gradrec.gradient(points, cells, u, poisson=np.full(25, 0.3)))
    assert plan.report()["in_equilibrium"] == 25

    right, left = points[:, 0] == 4, [[k, k + 1] for k in range(4)]
    known = {
        "young": 2,
        "poisson": 0,
        "free": right,
        "pressure": [(left, 3)],
        "symmetry": "y=0",
        "thermal_strain": 0.25,
    }
    gradient = gradrec.gradient(points, cells, u, **known)
    assert np.allclose(gradient[right, 0, 0], 0.25) and np.allclose(gradient[:5, 0, 0], -1.25)
    assert np.allclose(gradient[::5, 0, 1], -gradient[::5, 1, 0])
    with pytest.raises(gradrec.InputError, match="needs poisson"):
        gradrec.gradient(points, cells, u, free=right)


def test_no_join():
    points, cells = POINTS[CELLS.ravel()], np.arange(CELLS.size).reshape(-1, 3)
    spreads = [np.ptp(gradrec.gradient(points, cells, U[CELLS.ravel()], no_join=flag)[cells], 1) for flag in (0, 1)]
    assert spreads[1].max() < 1e-8 < spreads[0].max()
