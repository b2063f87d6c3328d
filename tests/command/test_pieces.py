"""Hidden and duplicate points and cells, seams between pieces, thin walls and discontinuous output."""

import numpy as np
import pytest
from support import SLOPE, apart, check, linear, make_grid, parts, quadratic, quadratic_gradient, relative_error

DUPLICATE, HIDDEN_POINT, HIDDEN_CELL = 1, 2, 32
MESHES = [("regular", 2, 1), ("quadrilateral", 2, 1), ("kuhn", 3, 1), ("hexahedron", 3, 1), ("regular", 2, 2)]


def flags(chosen, bit):
    return {"vtkGhostType": (bit * chosen).astype(np.uint8)}


@pytest.mark.parametrize(("pattern", "dim", "order"), MESHES)
def test_hidden_cells_take_no_part(anywhere, pattern, dim, order):
    x, cells, cell_type = parts(anywhere, pattern, 6, "--order", order)
    hidden = x[cells].mean(1)[:, 0] > 2 / 3
    covered = ~np.isin(np.arange(len(x)), cells[~hidden])
    grid = make_grid(x, cells, cell_type, {"u": np.where(covered, -9999, quadratic(x))}, flags(hidden, HIDDEN_CELL))
    result = anywhere.recover(grid, "--error")
    assert relative_error(result["grad_u"], np.where(covered[:, None], np.nan, quadratic_gradient(x, dim))) < 1e-9
    assert not np.nan_to_num(result.cell_data["error_u"][hidden]).any()


@pytest.mark.parametrize("method", ["auto", "ppr", "zz", "average", "l2"])
def test_hidden_points_take_no_part(anywhere, method):
    x, cells, cell_type = parts(anywhere, "regular", 8, "--perturbation", 0.2)
    hidden = np.arange(len(x)) == 40
    grid = make_grid(x, cells, cell_type, {"u": np.where(hidden, -9999, linear(x))} | flags(hidden, HIDDEN_POINT))
    result = anywhere.recover(grid, "--method", method)
    assert relative_error(result["grad_u"], np.where(hidden[:, None], np.nan, SLOPE * [1, 1, 0])) < 1e-7
    assert result["u"][40] == -9999


@pytest.mark.parametrize("options", [[], ["--no-join"]])
def test_a_duplicate_takes_its_owner_s_value(anywhere, options):
    x, cells, cell_type = parts(anywhere, "regular", 8, "--perturbation", 0.2)
    source, cells = apart(cells[:64], cells[64:])
    x = x[source]
    stale = ~np.isin(np.arange(len(x)), np.unique(source, return_index=True)[1])
    u = np.where(stale, 0, quadratic(x))
    result = anywhere.recover(make_grid(x, cells, cell_type, {"u": u} | flags(stale, DUPLICATE)), *options)
    assert relative_error(result["grad_u"], quadratic_gradient(x, 2)) < 1e-9
    assert np.array_equal(result["u"], u)


def test_a_seam_has_no_boundary_flux(anywhere):
    x, cells, cell_type = parts(anywhere, "regular", 6)
    whole = anywhere.recover(make_grid(x, cells, cell_type, {"u": quadratic(x)}), "--boundary-flux")["boundary_flux_u"]
    source, cells = apart(cells[:36], cells[36:])
    grid = make_grid(x[source], cells, cell_type, {"u": quadratic(x[source])})
    assert relative_error(anywhere.recover(grid, "--boundary-flux")["boundary_flux_u"], whole[source]) < 1e-9


@pytest.mark.parametrize(("pattern", "dim", "order"), MESHES)
def test_the_sides_of_a_thin_wall_stay_apart(anywhere, pattern, dim, order):
    x, cells, cell_type = parts(anywhere, pattern, 8, "--order", order)
    left = x[cells].mean(1)[:, 0] < 0.5
    source, cells = apart(cells[left], cells[~left])
    x = x[source]
    side = np.where(np.arange(len(x)) <= cells[: left.sum()].max(), -1, 2)
    check(anywhere, x, cells, cell_type, side * (x[:, 0] - 0.5), side[:, None] * np.array([1.0, 0, 0]))


@pytest.mark.parametrize("seed", range(6))
def test_a_coarse_ragged_seam_always_joins(gradrec, seed):
    x, cells, cell_type = parts(gradrec, ["regular", "kuhn", "quadrilateral"][seed % 3], 5, "--perturbation", 0.2)
    random = np.random.default_rng(seed)
    u = np.sin(x @ random.normal(0, 3, 3)) * np.cos(x @ random.normal(0, 3, 3))
    whole = gradrec.recover(make_grid(x, cells, cell_type, {"u": u}))["grad_u"]
    chosen = x[cells].mean(1)[:, 0] + random.normal(0, 0.2, len(cells)) < 0.5
    source, cells = apart(cells[chosen], cells[~chosen])
    check(gradrec, x[source], cells, cell_type, u[source], whole[source])


@pytest.mark.parametrize("step", [0, 5])
@pytest.mark.parametrize("pattern", ["regular", "quadrilateral", "hexahedron"])
def test_cell_values_keep_a_thin_wall(anywhere, pattern, step):
    x, cells, cell_type = parts(anywhere, pattern, 12)
    left = x[cells].mean(1)[:, 0] < 0.5
    source, cells = apart(cells[left], cells[~left])
    x = x[source]
    across = x[cells].mean(1)[:, 0] - 0.5
    slopes = np.where(across < 0, 1 if step else -1, 1)
    grid = make_grid(x, cells, cell_type, cell_data={"u": slopes * across + step * (across > 0)})
    assert np.allclose(anywhere.recover(grid)["grad_u"][cells], slopes[:, None, None] * np.array([1, 0, 0]))


@pytest.mark.parametrize("seed", range(12))
def test_smooth_cell_values_join_across_any_seam(gradrec, seed):
    random = np.random.default_rng(seed)
    pattern = ["regular", "kuhn", "quadrilateral", "hexahedron"][seed % 4]
    x, cells, cell_type = parts(gradrec, pattern, random.integers(4, 12), "--perturbation", random.choice([0, 0.2]))
    centres = x[cells].mean(1)
    data = {"u": np.sin(centres @ random.normal(0, 3, 3)) * np.cos((centres - 0.5) @ random.normal(0, 3, 3))}
    if seed % 3 == 0:
        data = {"u": np.cos(random.uniform(1, 7) * (centres[:, 0] - 0.5))}  # its crest lies on the seam
    whole = gradrec.recover(make_grid(x, cells, cell_type, cell_data=data))["grad_u"]
    chosen = centres[:, 0] + random.choice([0, 0.1]) * random.normal(size=len(cells)) < 0.5
    source, cells = apart(cells[chosen], cells[~chosen])
    grid = make_grid(x[source], cells, cell_type, cell_data={"u": np.r_[data["u"][chosen], data["u"][~chosen]]})
    assert relative_error(gradrec.recover(grid)["grad_u"], whole[source]) < 1e-8


def test_no_join_keeps_pieces_apart(anywhere):
    x, cells, cell_type = parts(anywhere, "regular", 4)
    source, private = apart(*cells[:, None])
    grid = make_grid(x[source], private, cell_type, {"u": quadratic(x[source])})
    gradients = anywhere.recover(grid, "--no-join")["grad_u"][private]
    assert np.ptp(gradients, axis=1).max() < 1e-12 < np.ptp(gradients, axis=0).max()


@pytest.mark.parametrize("jump", [1e-8, 1e-4])
def test_discontinuous_output_has_the_continuous_estimate(anywhere, jump):
    x, cells, cell_type = parts(anywhere, "regular", 8)
    anywhere.recover(make_grid(x, cells, cell_type, {"u": quadratic(x)}), "--error")
    expected = anywhere.field_report["estimated_error"]
    source, cells = apart(*cells[:, None])
    u = quadratic(x[source]) + np.random.default_rng(0).normal(0, jump, len(source))
    anywhere.recover(make_grid(x[source], cells, cell_type, {"u": u}), "--error")
    assert anywhere.field_report["estimated_error"] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("fault", ["large jumps", "NaN"])
def test_an_estimate_of_nothing_is_null(anywhere, fault):
    x, cells, cell_type = parts(anywhere, "regular", 4)
    source, cells = apart(*cells[:, None])
    u = np.random.default_rng(0).random(len(source)) * (np.nan if fault == "NaN" else 1)
    anywhere.recover(make_grid(x[source], cells, cell_type, {"u": u}), "--error", "--no-join")
    assert (
        anywhere.field_report["estimated_relative_error"] is None
        and " 0%" not in anywhere.last.stdout + anywhere.last.stderr
    )
