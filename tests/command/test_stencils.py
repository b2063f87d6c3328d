"""Zhang and Naga's stencils and leading error terms."""

import json
from math import factorial

import numpy as np
import pytest
from support import ROOT, attach

STENCILS = json.loads((ROOT / "tests/data/zhang-naga-stencils.json").read_text())["stencils"]
PATTERNS = {"regular+": "regular", "regular-": "regular-left", "unionjack": "union-jack", "crisscross": "criss-cross"}
PLACES = {"odd": (1, 0), "centre": (0.5, 0.5), "horizontal": (0.5, 0), "vertical": (0, 0.5), "diagonal": (0.5, 0.5)}
PATCHES = {"patch": "elements", "edge": "elements", "ring": "rings", "ball": "ball"}
N = 8


def around(gradrec, pattern, order, node):
    """A mesh, its points' offsets in divisions from a node of this kind in the middle, and that node's number."""
    grid = gradrec.mesh(PATTERNS.get(pattern, pattern), N, "--order", order)
    offsets = N * grid.points[:, :2] - N // 2 - PLACES.get(node, (0, 0))
    return grid, offsets, np.flatnonzero(~offsets.any(1))[0]


def name_of(stencil):
    return "-".join(str(stencil[key]) for key in ("degree", "pattern", "node", "method", "selection"))


@pytest.mark.parametrize("stencil", STENCILS, ids=name_of)
def test_stencil(gradrec, stencil):
    grid, offsets, centre = around(gradrec, stencil["pattern"], stencil["degree"], stencil["node"])
    attach(grid.vtk.GetPointData(), {"u": np.eye(len(offsets))})
    patch = ["--patch", PATCHES[stencil["selection"]]] if stencil["method"] == "ppr" else []
    found = gradrec.recover(grid.vtk, "--method", stencil["method"], *patch)["grad_u"][centre].reshape(-1, 3) / N
    expected = np.zeros_like(found)
    for dx, dy, wx, wy in stencil["weights"]:
        expected[(offsets == (dx, dy)).all(1)] = wx / stencil["denominator"], wy / stencil["denominator"], 0
    assert np.abs(found - expected).max() < 1e-12


@pytest.mark.parametrize(
    ("method", "node", "denominator", "terms"),
    [
        ("ppr", "vertex", -960, [2, 1, 9, 16, 8, 0]),
        ("ppr", "horizontal", -68640, [658, 1096, 1413, 634, 317, 0]),
        ("ppr", "vertical", -137280, [286, 398, 4294, 5264, 2248, -75]),
        ("ppr", "diagonal", -137280, [1241, 1765, 2740, 4478, 2623, 75]),
        ("zz", "vertex", -1920, [4, 5, 15, 20, 10, 0]),
        ("zz", "horizontal", -264, [1, 0, 0, 0]),
        ("zz", "vertical", 264, [2, 3, 0, 0]),
        ("zz", "diagonal", -264, [1, 3, 0, 0]),
    ],
)
def test_leading_error(gradrec, method, node, denominator, terms):
    grid, offsets, centre = around(gradrec, "regular+", 2, node)
    powers = [(len(terms) - 1 - b, b) for b in range(len(terms))]
    attach(
        grid.vtk.GetPointData(),
        {"u": np.transpose([(offsets**p).prod(1) / factorial(p[0]) / factorial(p[1]) for p in powers])},
    )
    found = gradrec.recover(grid.vtk, "--method", method)["grad_u"][centre, ::3] / N
    assert np.abs(found - np.divide(terms, denominator)).max() < 1e-10
