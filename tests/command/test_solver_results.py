"""Results of CalculiX and of a finite volume code, whose exact stresses and gradients are known."""

import csv
from collections import Counter
from statistics import geometric_mean

import numpy as np
import pytest
from support import ROOT, Grid

STRESS = ROOT / "tests/data/stress"
FINITE_VOLUME = ROOT / "tests/data/finite-volume"


def table(folder):
    return list(csv.DictReader((folder / "set.tsv").read_text().splitlines(), delimiter="\t"))


def boundary_points(grid):
    facets = Counter()
    for index in range(len(grid.types)):
        cell = grid.vtk.GetCell(index)
        solid = cell.GetCellDimension() == 3
        for k in range(cell.GetNumberOfFaces() if solid else cell.GetNumberOfEdges()):
            ids = (cell.GetFace(k) if solid else cell.GetEdge(k)).GetPointIds()
            facets[frozenset(map(ids.GetId, range(ids.GetNumberOfIds())))] += 1
    return list(set().union(*(facet for facet, count in facets.items() if count == 1)))


def gains(row, result):
    """The solver's error over ours: overall, on the boundary, and at the peak. LE10 is known only at its peak."""
    exact, solver = (
        result[name][:, [0, 3, 5, 3, 1, 4, 5, 4, 2]].reshape(-1, 3, 3).astype(float)
        for name in ("exact_stress", "solver_stress")
    )
    peak = int(row["peak"])
    values, axes = np.linalg.eigh(np.nan_to_num(exact[peak]))
    largest = 0 if row["file"].startswith("le10") else -1
    boundary = boundary_points(result)

    def errors(stress):
        at_peak = abs(axes[:, largest] @ stress[peak] @ axes[:, largest] / values[largest] - 1)
        return np.array(
            [np.linalg.norm(stress - exact), np.linalg.norm((stress - exact)[boundary]), max(at_peak, 1e-3)]
        )

    return errors(solver) / errors(result["stress_U"].reshape(-1, 3, 3))


def boundary_options(row):
    return ["--free", "free", *(f"--symmetry={plane}" for plane in row["symmetry"].split(",") if plane != "-")]


@pytest.mark.parametrize(("named", "least"), [(False, [2.5, 2.3, 1.9]), (True, [4.0, 4.0, 2.1])])
def test_stresses_beat_the_solver_s(gradrec, named, least):
    found = []
    for row in table(STRESS):
        result = gradrec.recover(STRESS / row["file"], *row["options"].split(), *(boundary_options(row) * named))
        assert (gradrec.report["method"], gradrec.report["method_used"]) == ("auto", "equilibrium")
        found.append(gains(row, result))
    assert np.isnan(found).sum() == 4
    assert (np.exp(np.nanmean(np.log(found), axis=0)) >= least).all()
    assert np.nanmin(np.array(found)[:, 0]) >= 0.5


def test_named_surfaces_bear_their_loads(anywhere):
    row = next(row for row in table(STRESS) if row["file"].startswith("kirsch-quad8"))
    result = anywhere.recover(STRESS / row["file"], *row["options"].split(), *boundary_options(row))
    stress = result["stress_U"].reshape(-1, 3, 3)
    x = result.points
    on_hole = result["free"] != 0
    assert np.abs(np.einsum("nij,nj->ni", stress, x)[on_hole]).max() < 1e-3 * np.abs(stress).max()
    assert np.abs(stress[np.abs(x[:, :2]).min(axis=1) < 1e-9, 0, 1]).max() < 1e-12 * np.abs(stress).max()


def percent(found, exact):
    return 100 * np.linalg.norm(found - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize("row", table(FINITE_VOLUME), ids=lambda row: row["file"])
def test_cell_values_have_the_errors_of_the_rule(anywhere, row):
    source = FINITE_VOLUME / row["file"]
    at_points = anywhere.recover(source, "--cell-field", "u")
    at_cells = anywhere.recover(source, "--cell-field", "u", "--at", "cells")
    assert "grad_u" not in at_cells.point_data
    errors = [
        percent(at_points["grad_u"], at_points["exact_gradient"]),
        percent(at_cells.cell_data["grad_u"], at_cells.cell_data["exact_gradient"]),
    ]
    assert errors == pytest.approx([float(row["rule_points"]), float(row["rule_cells"])], abs=0.006)


def test_other_methods_keep_the_linear_fit_of_cell_values(gradrec):
    errors = []
    for row in table(FINITE_VOLUME):
        result = gradrec.recover(FINITE_VOLUME / row["file"], "--cell-field", "u", "--method", "zz")
        assert np.array_equal(
            result["grad_u"], gradrec.recover(FINITE_VOLUME / row["file"], "--cell-field=u", "--method=ppr")["grad_u"]
        )
        errors.append(percent(result["grad_u"], Grid(FINITE_VOLUME / row["file"])["exact_gradient"]))
    assert 15 < geometric_mean(errors) < 25
