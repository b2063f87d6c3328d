"""gradrec.recover on meshio and PyVista meshes, in the installed package."""

import json
import locale
import subprocess
import sys
from pathlib import Path

import gradrec
import meshio
import numpy as np
import pytest
import pyvista
from scipy.spatial import Delaunay

POINTS = np.random.default_rng(1).random((200, 2))
CELLS = Delaunay(POINTS).simplices
U = POINTS[:, 0] ** 2 + 3 * POINTS[:, 0] * POINTS[:, 1]
GRADIENT = POINTS @ [[2, 3], [3, 0]]
SIDES = (POINTS[CELLS].mean(1)[:, 0] > 0.5).astype(int)
# Two unit cubes side by side, as polyhedra.
BOX = np.array([[x, y, z] for x in range(3) for y in range(2) for z in range(2)], float)
FACES = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])


def triangles(**point_data):
    blocks = [("triangle", CELLS[:50]), ("triangle", CELLS[50:])]
    return meshio.Mesh(POINTS, blocks, point_data or {"u": U}, {"m": [SIDES[:50], SIDES[50:]]})


def command(*words):
    subprocess.run([Path(sys.executable).parent / "gradrec", *map(str, words), "--quiet"], check=True)


def flattened(entry):
    peak = entry.pop("peak")
    return entry | dict(zip("xyz", peak.pop("position"))) | {f"peak {key}": value for key, value in peak.items()}


def test_meshio_mesh():
    mesh = triangles()
    result = gradrec.recover(mesh, error=True, method="ppr")
    assert np.allclose(result.point_data["grad_u"][:, :2], GRADIENT)
    assert list(mesh.point_data) == ["u"]
    assert [len(block) for block in result.cell_data["error_u"]] == [50, len(CELLS) - 50]
    split = gradrec.recover(mesh, "u", material="m")
    assert len(split.points) > 200
    assert np.array_equal(split.points[split.cells[1].data], POINTS[CELLS[50:]])
    assert sorted(split.point_data) == ["grad_u", "u"]


def test_pyvista_mesh():
    mesh = pyvista.ImageData(dimensions=(4, 5, 6))
    mesh["d"] = mesh.points * [1, 2, 3]
    result = gradrec.recover(mesh, hessian=True, derive=["divergence", "stress"], young=1, poisson=0)
    assert isinstance(result, pyvista.ImageData)
    assert result["hess_d"].shape == (120, 27)
    assert np.allclose(result["divergence_d"], 6)
    assert np.allclose(result["stress_d"], np.diag([1, 2, 3]).ravel())


@pytest.mark.parametrize("cast", ["copy", "cast_to_rectilinear_grid", "cast_to_structured_grid"])
def test_grids_give_what_their_listed_cells_do(cast):
    mesh = getattr(pyvista.ImageData(dimensions=(20, 6, 7), spacing=(0.1, 0.2, 0.3), origin=(1, 2, 3)), cast)()
    mesh["u"] = np.random.default_rng(1).random(mesh.n_points)
    result = gradrec.recover(mesh)
    assert type(result) is type(mesh)
    assert np.allclose(result["grad_u"], gradrec.recover(mesh.cast_to_unstructured_grid())["grad_u"], atol=1e-4)


def test_blanked_points_take_no_part():
    mesh = pyvista.ImageData(dimensions=(6, 6, 1)).cast_to_structured_grid()
    hidden = np.arange(36) == 14
    mesh["a & b"] = np.where(hidden, -9999, mesh.points[:, 0])
    mesh.hide_points(hidden)
    gradient = gradrec.recover(mesh)["grad_a & b"]
    assert np.isnan(gradient[hidden]).all() and np.allclose(gradient[~hidden], [1, 0, 0])


@pytest.mark.parametrize("mesh", [pyvista.UnstructuredGrid(), pyvista.PolyData(), meshio.Mesh(np.empty((0, 3)), [])])
def test_an_empty_mesh_is_an_error(mesh):
    with pytest.raises(ValueError, match=r"no (points|cells|array)"):
        gradrec.recover(mesh)


def test_a_plate_in_another_plane_and_the_shear_on_walls():
    mesh = pyvista.ImageData(dimensions=(1, 5, 5))
    mesh["d"] = mesh.points * [0, 1, -0.25]
    mesh["v"] = mesh.points[:, [0, 2, 0]]
    plate = gradrec.recover(mesh, "d", derive="von_mises", young=1, poisson=0.25, plane_stress=True)
    assert np.allclose(plate["von_mises_d"], 1)
    assert np.allclose(gradrec.recover(mesh, "v", derive="wall_shear", viscosity=2)["wall_shear_v"][2], [0, 2, 0])


def test_surfaces_by_sets_and_groups_give_the_command_s_stress_and_report(tmp_path):
    points = np.array([[x, y, 0] for x in range(5) for y in range(5)], float)
    blocks = [("triangle", Delaunay(points[:, :2]).simplices), ("line", [[k, k + 1] for k in range(4)])]
    labels = [np.ones(32, int), np.ones(4, int)]
    mesh = meshio.Mesh(points, blocks, {"u": np.sin(points)}, {"gmsh:physical": labels})
    mesh.write(tmp_path / "in.vtu")
    words = [
        "--derive=stress",
        "--young=2",
        "--poisson=0.3",
        "--pressure=1=3",
        "--symmetry=y=0",
        "--error",
        "--at=cells",
    ]
    command("recover", tmp_path / "in.vtu", "-o", tmp_path / "out.vtu", "--report", tmp_path / "command.json", *words)
    expected = meshio.read(tmp_path / "out.vtu").cell_data["stress_u"][0]

    mesh.field_data["group"] = np.array([1, 1])
    mesh.cell_sets["cells"] = [None, np.arange(4)]
    mesh.point_sets["points"] = np.arange(5)
    options = {"derive": "stress", "young": 2, "poisson": 0.3, "symmetry": "y=0", "error": True, "at": "cells"}
    for pressure in ({"group": 3}, {"cells": 3}, "points=3"):
        result = gradrec.recover(mesh, "u", pressure=pressure, report=tmp_path / "python.json", **options)
        assert np.array_equal(result.cell_data["stress_u"][0], expected)
        assert list(result.point_data) == ["u"]
    (ours,), (theirs,) = (
        json.loads((tmp_path / f"{name}.json").read_text())["fields"] for name in ("python", "command")
    )
    assert flattened(ours) == pytest.approx(flattened(theirs))


def test_it_starts_no_process_and_opens_no_file(tmp_path):
    program = """
import sys, gradrec, meshio
mesh = meshio.Mesh([[0.0, 0], [1, 0], [0, 1]], [("triangle", [[0, 1, 2]])], {"u": [0.0, 2, 3]})
gradrec.recover(mesh)
events = []
sys.addaudithook(lambda event, _: events.append(event))
gradient = gradrec.recover(mesh).point_data["grad_u"]
print(gradient[0].round(9), [e for e in events if e.startswith(("open", "sub", "os.", "temp"))])
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True, cwd=tmp_path)
    assert done.stdout == "[2. 3. 0.] []\n"


@pytest.mark.parametrize("young", [{0: 2.0, 1: 5}, "0=2,1=5D0"])
def test_it_gives_the_command_s_arrays_and_report(young, tmp_path):
    mesh = triangles(d=np.sin(3 * POINTS))
    meshio.write(
        tmp_path / "in.vtu", meshio.Mesh(np.pad(POINTS, ((0, 0), (0, 1))), mesh.cells, mesh.point_data, mesh.cell_data)
    )
    flags = ["--material=m", "--derive=von_mises", "--young=0=2,1=5", "--poisson=0.3", "--plane-stress", "--error"]
    command("recover", tmp_path / "in.vtu", "-o", tmp_path / "out.vtu", "--report", tmp_path / "command.json", *flags)
    result = gradrec.recover(
        mesh,
        material="m",
        derive="von_mises",
        young=young,
        poisson="0.3",
        plane_stress=True,
        error=True,
        report=tmp_path / "ours.json",
        quiet=True,
    )

    expected = meshio.read(tmp_path / "out.vtu")
    assert list(result.point_data) == list(expected.point_data)
    assert all(np.array_equal(values, expected.point_data[name]) for name, values in result.point_data.items())
    ours, theirs = (json.loads((tmp_path / f"{name}.json").read_text()) for name in ("ours", "command"))
    assert list(ours) == list(theirs)
    assert list(map(flattened, ours["fields"])) == [pytest.approx(flattened(entry)) for entry in theirs["fields"]]
    assert all(ours[key] == theirs[key] for key in set(ours) - {"input", "output", "seconds", "fields"})


def test_size_field_and_coarse_mesh(tmp_path):
    command("mesh", "--divisions=2", "-o", tmp_path / "coarse.vtu")
    mesh = triangles(u=POINTS @ [2, 3])
    result = gradrec.recover(mesh, method="l2", coarse=tmp_path / "coarse.vtu")
    assert np.allclose(result.point_data["grad_u"], [2, 3, 0])
    sized = gradrec.recover(triangles(), size_field=[tmp_path / "s.pos", tmp_path / "s.sol"], target_cells=300)
    assert np.allclose(np.array((tmp_path / "s.sol").read_text().split()[8:-1], float), sized.point_data["size_u"])
    assert (tmp_path / "s.pos").read_text().count("ST(") == len(CELLS)


def test_files_keep_their_decimal_points_in_any_locale(tmp_path, monkeypatch):
    subprocess.run(["localedef", "-i", "de_DE", "-f", "UTF-8", tmp_path / "de_DE.UTF-8"], check=True)
    monkeypatch.setenv("LOCPATH", str(tmp_path))
    before = locale.setlocale(locale.LC_NUMERIC)
    locale.setlocale(locale.LC_NUMERIC, "de_DE.UTF-8")
    try:
        assert locale.localeconv()["decimal_point"] == ","
        gradrec.recover(triangles(), size_field=tmp_path / "s.sol", target_error="0.0100000000000000000000001")
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)
    assert "," not in (tmp_path / "s.sol").read_text()


def test_names_are_kept_and_older_results_step_aside():
    name = "p & <q> é"
    words = np.array(["word"] * len(U))
    result = gradrec.recover(triangles(**{name: U, f"grad_{name}": -U, "words": words}), name)
    assert np.allclose(result.point_data[f"grad_{name}"][:, :2], GRADIENT)
    assert np.array_equal(result.point_data[f"grad_{name}_input"], -U)
    assert np.array_equal(result.point_data["words"], words)

    image = pyvista.ImageData(dimensions=(3, 3, 1))
    image["u"] = image.points[:, 0]
    twice = gradrec.recover(gradrec.recover(image, method="zz"), "u", cell_fields=[])
    assert sorted(twice.point_data) == ["grad_u", "grad_u_input", "u"]


def test_polyhedra_split_by_material():
    kinked = np.maximum(BOX[:, 0], 3 * BOX[:, 0] - 2)
    cells = [list(FACES), list(FACES + 4)]
    result = gradrec.recover(meshio.Mesh(BOX, [("polyhedron8", cells)], {"u": kinked}, {"m": [[1, 2]]}), material="m")
    for faces, slope in zip(result.cells[0].data, (1, 3)):
        assert np.allclose(result.point_data["grad_u"][np.unique(faces)], [slope, 0, 0])

    stream = [[31, 6, *np.insert(faces, 0, 4, axis=1).ravel()] for faces in (FACES, FACES + 4)]
    grid = pyvista.UnstructuredGrid(np.ravel(stream), [pyvista.CellType.POLYHEDRON] * 2, BOX)
    grid.point_data["u"] = kinked
    grid.cell_data["m"] = [1, 2]
    grid.field_data["time"] = [0.5]
    split = gradrec.recover(grid, material="m")
    assert split.n_points == 16
    assert split.field_data["time"][0] == 0.5
    for cell, slope in enumerate((1, 3)):
        assert split.get_cell(cell).n_faces == 6
        assert np.allclose(split["grad_u"][split.get_cell(cell).point_ids], [slope, 0, 0])


@pytest.mark.parametrize(
    ("mesh", "options", "words"),
    [
        (triangles(), {"field": "T"}, 'no array "T"'),
        (triangles(), {"hesian": True}, "unknown option hesian"),
        (triangles(), {"derive": "stress"}, "needs `young` and `poisson`"),
        (triangles(), {"tau": -1}, "not negative"),
        (triangles(), {"coarse": "absent.vtu"}, "absent.vtu: cannot open"),
        (triangles(), {"backend": "tpu"}, "auto, cpu, cuda"),
        (meshio.Mesh(np.empty((0, 3)), []), {}, "no points"),
        (meshio.Mesh(POINTS, [], {"u": U}), {}, "no cells"),
        (pyvista.UnstructuredGrid(), {}, "no points"),
    ],
)
def test_errors(mesh, options, words):
    with pytest.raises(gradrec.InputError, match=words):
        gradrec.recover(mesh, **options)
