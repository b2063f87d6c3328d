"""Turning, moving, scaling, renumbering and partitioning a mesh change the results only as mathematics says."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import apart, make_grid, parts, relative_error, save

MESHES = [
    ("regular", 7, 1),
    ("quadrilateral", 7, 1),
    ("kuhn", 4, 1),
    ("hexahedron", 4, 1),
    ("regular", 5, 2),
    ("kuhn", 3, 2),
]
QUANTITIES = ["divergence", "vorticity", "q_criterion", "strain", "stress", "von_mises", "wall_shear"]
# Each array's rank as a tensor, and the power of length in its unit.
ARRAYS = {
    "grad_u": (1, -1),
    "hess_u": (2, -2),
    "boundary_flux_u": (0, -1),
    "grad_v": (2, -1),
    "divergence_v": (0, -1),
    "vorticity_v": (1, -1),
    "q_criterion_v": (0, -2),
    "strain_v": (2, -1),
    "stress_v": (2, -1),
    "von_mises_v": (0, -1),
    "wall_shear_v": (1, -1),
}


def turned(values, rank, turn):
    if rank == 2:
        return (turn @ values.reshape(-1, 3, 3) @ turn.T).reshape(-1, 9)
    return values @ turn.T if rank else values


def write_pieces(folder, x, cells, cell_type, fields, owner, with_ghosts):
    """Returns the file, and the source of each of its points and cells; -1 for a ghost."""
    point_sources, cell_sources = [], []
    for piece in range(owner.max() + 1):
        own = owner == piece
        held = np.flatnonzero(np.isin(cells, cells[own]).any(1) if with_ghosts else own)
        source, local = apart(cells[held])
        ghosts = {"vtkGhostType": (~own[held]).astype(np.uint8)} if with_ghosts else None
        data = {name: values[source] for name, values in fields.items()}
        save(make_grid(x[source], local, cell_type, data, ghosts), folder / f"{piece}.vtu")
        point_sources.append(source)
        cell_sources.append(np.where(own[held], held, -1))
    pieces = "".join(f'<Piece Source="{piece}.vtu"/>' for piece in range(owner.max() + 1))
    path = folder / "all.pvtu"
    path.write_text(f'<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>{pieces}</PUnstructuredGrid></VTKFile>')
    return path, np.concatenate(point_sources), np.concatenate(cell_sources)


def check_invariance(gradrec, seed):
    random = np.random.default_rng(seed)
    pattern, divisions, order = MESHES[seed % len(MESHES)]
    method = ["auto", "ppr", "zz", "average"][seed // (2 * len(MESHES)) % 4]
    x, cells, cell_type = parts(gradrec, pattern, divisions, "--perturbation", 0.2, "--order", order)
    dim = np.count_nonzero(np.ptp(x, axis=0))
    u = np.sin(x @ random.normal(0, 2, 3))
    v = np.cos(x @ random.normal(0, 2, (3, 3))) * (np.arange(3) < dim)
    options = ["--method", method, "--hessian", "--error", "--boundary-flux", "--young", 2, "--poisson", 0.3]
    options += [f"--derive={name}" for name in QUANTITIES] + ["--plane-stress"] * (dim == 2)
    before = gradrec.recover(make_grid(x, cells, cell_type, {"u": u, "v": v}), *options)
    reports = gradrec.report["fields"]

    turn = Rotation.random(random_state=seed).as_matrix()
    scale = 10 ** random.uniform(-6, 6)
    point_order, cell_order = random.permutation(len(x)), random.permutation(len(cells))
    moved = scale * (x @ turn.T + random.normal(0, 10, 3))[point_order]
    renumbered = np.argsort(point_order)[cells[cell_order]]
    fields = {"u": u[point_order], "v": (v @ turn.T)[point_order]}
    owner = (
        np.argsort(np.argsort(x[cells[cell_order]].mean(1)[:, 0] + random.normal(0, 0.1, len(cells)))) * 3 // len(cells)
    )
    with_ghosts = seed // len(MESHES) % 2
    path, points, held = write_pieces(gradrec.folder, moved, renumbered, cell_type, fields, owner, with_ghosts)
    after = gradrec.recover(path, *options)

    for name, (rank, power) in ARRAYS.items():
        expected = scale**power * turned(before[name], rank, turn)[point_order[points]]
        assert relative_error(after[name], expected) < 1e-7, name
    for old, new in zip(reports, gradrec.report["fields"], strict=True):
        name, factor = f"error_{old['name']}", scale ** (dim / 2 - 1)
        expected = np.where(held < 0, 0, factor * before.cell_data[name][cell_order[held]])
        assert relative_error(after.cell_data[name], expected) < 1e-7
        figures = [factor * old["estimated_error"], old["estimated_relative_error"]]
        assert [new["estimated_error"], new["estimated_relative_error"]] == pytest.approx(figures, rel=1e-7)


@pytest.mark.parametrize("seed", range(48))
def test_on_the_cpu(gradrec, seed):
    check_invariance(gradrec, seed)


@pytest.mark.parametrize("seed", [48, 50, 55, 58])
def test_on_either_back_end(anywhere, seed):
    check_invariance(anywhere, seed)


@pytest.mark.parametrize("with_ghosts", [False, True])
@pytest.mark.parametrize("options", [["--target-cells", 300], ["--target-error", 0.02, "--anisotropic"]])
@pytest.mark.parametrize(("pattern", "divisions"), [("regular", 8), ("kuhn", 4)])
def test_sizes_are_the_whole_mesh_s(gradrec, pattern, divisions, options, with_ghosts):
    x, cells, cell_type = parts(gradrec, pattern, divisions, "--perturbation", 0.2)
    fields = {"u": np.exp(x @ [2, 1, 0.5]) + np.sin(3 * x[:, 1])}
    name = "metric_u" if "--anisotropic" in options else "size_u"
    options = [*options, "--size-field", "sizes.sol"]
    whole = gradrec.recover(make_grid(x, cells, cell_type, fields), *options)[name]
    owner = np.arange(len(cells)) * 3 // len(cells)
    path, points, _ = write_pieces(gradrec.folder, x, cells, cell_type, fields, owner, with_ghosts)
    assert relative_error(gradrec.recover(path, *options)[name], whole[points]) < 1e-7
