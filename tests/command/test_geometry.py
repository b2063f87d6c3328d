"""Creases, curved boundary layers, and points and cells of high valence."""

import numpy as np
import pytest
from support import SLOPE, TURN, apart, check, linear, make_grid, parts, quadratic, quadratic_gradient, relative_error


@pytest.mark.parametrize("angle", [60, 90, 150])
@pytest.mark.parametrize(("pattern", "order"), [("regular", 1), ("quadrilateral", 1), ("regular", 2)])
def test_no_patch_crosses_a_crease(anywhere, pattern, order, angle):
    flat, cells, cell_type = parts(anywhere, pattern, 8, "--order", order)
    s, t = flat[:, 0] - 0.5, flat[:, 1]
    across = np.where(s[:, None] > 0, [np.cos(np.radians(angle)), 0, np.sin(np.radians(angle))], [1, 0, 0])
    along = np.array([0, 1, 0])
    x = s[:, None] * across + t[:, None] * along
    expected = 2 * s[:, None] * across + (1 + 2 * t[:, None]) * along
    check(anywhere, x @ TURN.T, cells, cell_type, s**2 + t + t**2, expected @ TURN.T)


@pytest.mark.parametrize("coefficient", ["at points", "at cells"])
@pytest.mark.parametrize("pieces", [[slice(None)], [slice(50), slice(50, None)], [slice(70), slice(40, None)]])
def test_a_fold_changes_no_estimate(anywhere, pieces, coefficient):
    flat, cells, cell_type = parts(anywhere, "regular", 8)
    source, cells = apart(*[cells[piece] for piece in pieces])
    flat = flat[source]
    folded = np.stack([np.minimum(flat[:, 0], 0.5), flat[:, 1], np.maximum(flat[:, 0] - 0.5, 0)], axis=1)
    arrays = {"u": quadratic(flat), "at points": 1 + flat[:, 0]}, {"at cells": 1 + flat[cells, 1].mean(1)}
    options = ["--field", "u", "--error", "--coefficient", coefficient]
    before, after = (anywhere.recover(make_grid(x, cells, cell_type, *arrays), *options) for x in (flat, folded))
    assert relative_error(after.cell_data["error_u"], before.cell_data["error_u"]) < 1e-8


@pytest.mark.parametrize("method", ["auto", "ppr"])
@pytest.mark.parametrize("first_height", [1e-6, 1e-5, 1e-4])
@pytest.mark.parametrize("pattern", ["quadrilateral", "regular"])
def test_curved_boundary_layer_up_to_its_ends(anywhere, pattern, first_height, method):
    square, cells, cell_type = parts(anywhere, pattern, 20)
    height = first_height * (1.3 ** (20 * square[:, 0]) - 1) / 0.3
    angle = 1.3 * square[:, 1] + 0.15 * square[:, 1] ** 2
    normal = np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=1)
    thickness = 30 * first_height
    decay = np.exp(-height / thickness)
    x = (1 + height[:, None]) * normal
    check(
        anywhere,
        x,
        cells,
        cell_type,
        1 - decay,
        decay[:, None] / thickness * normal,
        "--method",
        method,
        tolerance=0.07,
    )
    assert method == "auto" or "left to auto" in anywhere.last.stderr


def circle(count):
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=1)


@pytest.mark.parametrize("method", ["auto", "ppr", "average", "zz"])
def test_a_fan_of_many_cells(anywhere, method):
    count = 3000
    x = np.vstack([circle(count), [0, 0, 0]])
    cells = [[k, (k + 1) % count, count] for k in np.random.default_rng(0).permutation(count)]
    if method in ("auto", "ppr"):
        check(anywhere, x, cells, 5, quadratic(x), quadratic_gradient(x, 2), "--method", method)
    else:
        check(anywhere, x, cells, 5, linear(x), SLOPE * [1, 1, 0] + 0 * x, "--method", method)


def test_a_polygon_of_many_points_among_small_cells(anywhere):
    count = 600
    x = np.vstack([radius * circle(count) for radius in (1, 1.01, 1.02)])
    ring = np.arange(count)
    quadrilaterals = np.stack([ring, ring + count, (ring + 1) % count + count, (ring + 1) % count], axis=1)
    cells = [ring, *quadrilaterals, *(quadrilaterals + count)]
    result = anywhere.recover(make_grid(x, cells, [7] + [9] * 2 * count, {"u": quadratic(x)}))
    assert relative_error(result["grad_u"], quadratic_gradient(x, 2)) < 1e-8
