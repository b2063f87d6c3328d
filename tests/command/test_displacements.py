"""Displacements on meshes as they come, what is known of their boundary, and what an analyst reads off them."""

import gmsh
import numpy as np
import pytest
import samples
from support import TURN, Grid, apart, attach, make_grid, parts, relative_error, save

YOUNG, POISSON = 1000, 0.25
ELASTIC = ["--field", "u", "--derive", "stress", "--young", YOUNG, "--poisson", POISSON]
SLOPES = np.array([[1.0, 2.0, -1.0], [0.5, -2.0, 3.0], [1.5, 0.0, 2.5]]) / 1000


def hooke(gradient, young=YOUNG, poisson=POISSON, thermal=0):
    strain = (gradient + gradient.swapaxes(-1, -2)) / 2 - np.multiply.outer(thermal, np.eye(3))
    swelling = np.multiply.outer(np.trace(strain, axis1=-2, axis2=-1), np.eye(3))
    return young / (1 + poisson) * (strain + poisson / (1 - 2 * poisson) * swelling)


def tensors(values):
    return values.reshape(-1, 3, 3)


def wavy(x):
    return np.sin(2 * x @ SLOPES * 1000) / 1000


def test_a_linear_displacement_is_exact_on_mixed_cells(anywhere):
    grid = samples.unstructured()
    attach(grid.GetPointData(), {"u": samples.points_of(grid) @ SLOPES.T})
    result = anywhere.recover(grid, *ELASTIC, "--error")
    assert np.abs(tensors(result["stress_u"]) - hooke(SLOPES)).max() < 1e-9
    assert anywhere.report["method_used"] == "auto+zz"
    assert anywhere.field_report["estimated_relative_energy_error"] < 1e-9


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("thickness", [1, 1e-2, 1e-4])
@pytest.mark.parametrize("pattern", ["kuhn", "hexahedron"])
def test_a_linear_displacement_is_exact_in_a_plate_one_cell_thick(gradrec, pattern, thickness, order):
    x, cells, cell_type = parts(gradrec, pattern, 4, "--order", order)
    sources, layer = apart(cells[x[cells][:, :, 2].max(axis=1) < 0.3])
    x = (x[sources] * [1, 1, thickness]) @ TURN.T
    result = gradrec.recover(make_grid(x, layer, cell_type, {"u": x @ SLOPES.T}), *ELASTIC)
    assert relative_error(result["grad_u"], np.tile(SLOPES.ravel(), (len(x), 1))) < 1e-8


def test_gradient_strain_and_stress_agree_and_other_fields_keep_auto(gradrec):
    x, cells, cell_type = parts(gradrec, "kuhn", 3, "--perturbation", 0.2)
    grid = make_grid(x, cells, cell_type, {"u": wavy(x), "T": wavy(x)[:, 0]})
    plain = gradrec.recover(grid, "--derive", "strain", "--hessian")
    assert gradrec.report["method_used"] == "auto"
    result = gradrec.recover(grid, *ELASTIC, "--field", "T", "--derive", "strain", "--hessian")
    assert [field["method_used"] for field in gradrec.report["fields"]] == ["equilibrium", "auto"]
    assert gradrec.report["nodes"]["in_equilibrium"] == len(x)
    assert relative_error(result["grad_u"], plain["grad_u"]) > 0.01
    assert np.array_equal(result["grad_T"], plain["grad_T"]) and np.array_equal(result["hess_u"], plain["hess_u"])
    assert relative_error(tensors(result["stress_u"]), hooke(tensors(result["grad_u"]))) < 1e-12
    assert relative_error(tensors(result["stress_u"]), hooke(tensors(result["strain_u"]))) < 1e-12
    named = gradrec.recover(grid, "--method", "equilibrium", "--poisson", POISSON)
    assert np.array_equal(named["grad_u"], result["grad_u"])


@pytest.mark.parametrize("order", [1, 2])
def test_each_material_is_fitted_as_if_alone(anywhere, order):
    x, cells, cell_type = parts(anywhere, "regular", 4, "--order", order)
    left = x[cells].mean(axis=1)[:, 0] < 0.5
    grid = make_grid(x, cells, cell_type, {"u": wavy(x), "all": np.ones(len(x))}, {"m": np.where(left, 1, 2)})
    by_material = ["--material=m", "--young=1=5,2=70", "--poisson=1=0.1,2=0.45"]
    whole = anywhere.recover(grid, "--field=u", "--derive=stress", "--free=all", *by_material)
    assert anywhere.report["nodes"]["in_equilibrium"] == len(whole.points)
    for side, young, poisson in ((left, 5, 0.1), (~left, 70, 0.45)):
        sources, own = apart(cells[side])
        outer = (np.abs(x[sources, :2] - 0.5).max(axis=1) == 0.5).astype(int)
        piece = make_grid(x[sources], own, cell_type, {"u": wavy(x[sources]), "outer": outer})
        alone = anywhere.recover(piece, *ELASTIC, "--free=outer", "--young", young, "--poisson", poisson)
        assert relative_error(whole["stress_u"][np.array(whole.cells)[side]], alone["stress_u"][own]) < 1e-9


@pytest.mark.parametrize("order", [1, 2])
def test_pieces_and_turned_plates_give_the_same_stress(anywhere, order):
    x, cells, cell_type = parts(anywhere, "regular", 4, "--order", order, "--perturbation", 0.2)
    data = {"u": wavy(x), "edge": (x[:, 0] == 1).astype(int)}
    options = [*ELASTIC, "--plane-stress", "--pressure", "edge=2"]
    expected = tensors(anywhere.recover(make_grid(x, cells, cell_type, data), *options)["stress_u"])
    sources, local = apart(cells[:13], cells[13:])
    moved = {"u": data["u"][sources] @ TURN.T, "edge": data["edge"][sources]}
    result = anywhere.recover(make_grid(x[sources] @ TURN.T, local, cell_type, moved), *options)
    assert anywhere.report["method_used"] == "equilibrium"
    assert relative_error(tensors(result["stress_u"]), TURN @ expected[sources] @ TURN.T) < 1e-9


@pytest.mark.parametrize("order", [1, 2])
def test_nan_stays_where_it_is(anywhere, order):
    x, cells, cell_type = parts(anywhere, "kuhn", 4 // order, "--order", order)
    u = x @ SLOPES.T
    u[7, 1] = np.nan
    u[40] = np.nan
    expected = np.where(np.isnan(u)[:, :, None], np.nan, SLOPES)
    result = anywhere.recover(make_grid(x, cells, cell_type, {"u": u}), *ELASTIC)
    assert relative_error(tensors(result["grad_u"]), expected) < 1e-9
    assert anywhere.report["nodes"]["in_equilibrium"] > 0.8 * len(x)


def test_a_third_component_of_nan_changes_nothing(gradrec):
    x, cells, cell_type = parts(gradrec, "regular", 4)
    found = [
        gradrec.recover(make_grid(x, cells, cell_type, {"u": wavy(x) * [1, 1, third]}), *ELASTIC, "--error")
        for third in (0, np.nan)
    ]
    assert relative_error(found[1]["stress_u"], found[0]["stress_u"]) < 1e-12
    assert relative_error(found[1].cell_data["energy_error_u"], found[0].cell_data["energy_error_u"]) < 1e-12


# ---- Surfaces ----


def save_square(path, version):
    """The right side lies in two groups, of which "loaded side" is the later."""
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    for dim, entities, tag, name in ((2, [1], 7, "body"), (1, [2, 3], 5, "outer"), (1, [2], 7, "loaded side")):
        gmsh.model.setPhysicalName(dim, gmsh.model.addPhysicalGroup(dim, entities, tag), name)
    gmsh.model.addPhysicalGroup(1, [1], 9)
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(2)
    tags, x, _ = gmsh.model.mesh.getNodes()
    view = gmsh.view.add("u")
    gmsh.view.addModelData(view, 0, "", "NodeData", tags, wavy(x.reshape(-1, 3)))
    gmsh.view.write(view, str(path))
    gmsh.finalize()
    return path


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_gmsh_groups_name_surfaces(gradrec, version):
    source = save_square(gradrec.folder / "in.msh", version)
    result = gradrec.recover(source, *ELASTIC, "--free", "outer", "--pressure", "loaded side=3")
    x, stress = result.points, tensors(result["stress_u"])
    assert np.abs(stress[x[:, 0] == 1, 0, :2] - [-3, 0]).max() < 1e-9
    assert np.abs(stress[x[:, 1] == 1, 1, :2]).max() < 1e-9
    assert np.abs(stress[x[:, 1] == 0, 1, 1]).max() > 0.1
    by_tag = gradrec.recover(source, *ELASTIC, "--free", "gmsh:physical:5", "--pressure", "7=3")
    assert np.array_equal(by_tag["stress_u"], result["stress_u"])
    assert "groups of boundary cells: outer, loaded side, 9;" in gradrec.refuses(source, *ELASTIC, "--free", "body")
    assert '"4" holds no facet of the boundary (' in gradrec.refuses(source, *ELASTIC, "--free", 4)


@pytest.mark.parametrize("method", ["auto", "ppr"])
def test_boundary_cells_and_point_arrays_name_the_same_facets(anywhere, method):
    x, cells, cell_type = parts(anywhere, "hexahedron", 2, "--perturbation", 0.2)
    lid = cells[x[cells][:, 4:, 2].min(axis=1) == 1, 4:]
    marks = np.repeat([0, 4], [len(cells), len(lid)])
    types = np.where(marks, 9, cell_type)
    grid = make_grid(x, [*cells, *lid], types, {"u": wavy(x), "z=1": x[:, 2] // 1}, {"marks": marks})
    found = [
        anywhere.recover(grid, *ELASTIC, "--method", method, "--pressure", f"{name}=-2", "--symmetry", "x=0")[
            "stress_u"
        ]
        for name in ("z=1", "marks", "marks:4")
    ]
    assert np.array_equal(found[0], found[1]) and np.array_equal(found[0], found[2])
    assert np.abs(tensors(found[0])[x[:, 2] == 1, 2] - [0, 0, 2]).max() < 1e-9
    assert np.abs(tensors(found[0])[x[:, 0] == 0, 0, 1:]).max() < 1e-9


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        (["--free", "fre"], 1, 'there is no surface "fre" (point arrays: inner;'),
        (["--free", "inner"], 1, '"inner" holds no facet of the boundary (point arrays: inner;'),
        (["--symmetry", "x=0.5"], 1, "x=0.5 holds no facet of the boundary; these do: x=0, x=1, y=0, y=1"),
        (["--symmetry", "x=0,y=0"], 2, "one plane"),
        (["--symmetry", "w=0"], 2, "one plane"),
        (["--pressure", "inner"], 2, "a surface and a number"),
        (["--pressure", "inner=nan"], 2, "pressure"),
        (["--expansion", "1e-5"], 2, "--expansion and --temperature need each other"),
        (["--at", "nodes"], 2, "points, cells"),
    ],
)
def test_what_names_nothing_is_refused(gradrec, options, status, words):
    x, cells, cell_type = parts(gradrec, "regular", 4)
    source = save(make_grid(x, cells, cell_type, {"u": x, "inner": 1 * (x[:, 0] == 0.5)}), gradrec.folder / "in.vtu")
    assert words in gradrec.run("recover", source, "-o", "out.vtu", *ELASTIC, *options, status=status).stderr
    assert not gradrec.output.exists()


# ---- What an analyst reads ----


def test_principal_stresses_tresca_and_the_peak(anywhere):
    x, cells, cell_type = parts(anywhere, "kuhn", 3)
    derived = ["--derive=principal_stress", "--derive=tresca", "--derive=von_mises"]
    result = anywhere.recover(make_grid(x, cells, cell_type, {"u": wavy(x)}), *ELASTIC, *derived)
    principal = np.linalg.eigvalsh(tensors(result["stress_u"]))[:, ::-1]
    assert relative_error(result["principal_stress_u"], principal) < 1e-12
    assert relative_error(result["tresca_u"], principal[:, 0] - principal[:, 2]) < 1e-12

    point = result["von_mises_u"].argmax()
    largest = result["von_mises_u"][point]
    raw = [hooke(np.linalg.solve(x[c[1:]] - x[c[0]], wavy(x[c[1:]]) - wavy(x[c[0]]))) for c in cells if point in c]
    own = [np.sqrt(1.5 * ((each - np.trace(each) / 3 * np.eye(3)) ** 2).sum()) for each in raw]
    peak = anywhere.field_report["peak"]
    assert (peak["point"], peak["position"]) == (point, pytest.approx(x[point]))
    assert peak["von_mises"] == pytest.approx(largest)
    assert peak["estimated_error"] == pytest.approx(np.sqrt(np.mean((own - largest) ** 2)))
    assert f"largest von Mises stress {largest:.6g} at point {point} (" in anywhere.last.stdout


@pytest.mark.parametrize(
    ("pattern", "options", "used"),
    [
        ("kuhn", [], "equilibrium"),
        ("regular", ["--plane-stress"], "equilibrium"),
        ("regular", ["--axisymmetric=y"], "auto+zz"),
    ],
)
def test_a_body_that_expands_freely_has_no_stress(anywhere, pattern, options, used):
    x, cells, cell_type = parts(anywhere, pattern, 2, "--perturbation", 0.2)
    grid = make_grid(x, cells, cell_type, {"u": 0.008 * x, "lid": x[:, 1] // 1})
    thermal = ["--expansion=1e-4", "--temperature=60", "--reference-temperature=-20"]
    result = anywhere.recover(grid, *ELASTIC, *thermal, *options, "--free=lid", "--derive=strain")
    assert anywhere.report["method_used"] == used
    assert np.abs(result["stress_u"]).max() < 1e-9
    assert np.abs(tensors(result["strain_u"]) - 0.008 * np.eye(3)).max() < 1e-12


def test_a_temperature_that_varies_takes_the_fallback(anywhere):
    x, cells, cell_type = parts(anywhere, "kuhn", 2)
    grid = make_grid(x, cells, cell_type, {"u": x @ SLOPES.T, "T": 50 * x[:, 0]})
    result = anywhere.recover(grid, *ELASTIC, "--expansion", 1e-4, "--temperature", "T")
    assert anywhere.report["method_used"] == "auto+zz"
    assert relative_error(tensors(result["stress_u"]), hooke(SLOPES, thermal=5e-3 * x[:, 0])) < 1e-9


def test_each_step_of_a_series_has_its_own_temperature_and_surfaces(gradrec):
    x, cells, cell_type = parts(gradrec, "regular", 3)
    steps = ""
    for step in range(2):
        data = {"u": wavy(x), "T": np.full(len(x), 10.0 * step), "side": x[:, step] // 1}
        save(make_grid(x, cells, cell_type, data), gradrec.folder / f"{step}.vtu")
        steps += f'<DataSet timestep="{step}" file="{step}.vtu"/>'
    (gradrec.folder / "in.pvd").write_text(f'<VTKFile type="Collection"><Collection>{steps}</Collection></VTKFile>')
    options = [*ELASTIC, "--free=side", "--expansion=1e-4", "--temperature=T"]
    gradrec.run("recover", "in.pvd", "-o", "series.pvd", *options)
    last = Grid(max(gradrec.folder.rglob("series*.vtu")))
    assert np.array_equal(last["stress_u"], gradrec.recover(gradrec.folder / "1.vtu", *options)["stress_u"])


@pytest.mark.parametrize(("options", "volume"), [([], 1), (["--axisymmetric=y"], np.pi)])
def test_energy_error_of_a_bar_under_its_own_weight(anywhere, options, volume):
    """With nu = 0 and u = y^2 / 2, linear cells miss the strain by h / sqrt(12) in the mean."""
    x, cells, cell_type = parts(anywhere, "quadrilateral", 8)
    grid = make_grid(x, cells, cell_type, {"u": x**2 * [0, 0.5, 0]})
    anywhere.recover(grid, "--error", "--method=ppr")
    before = anywhere.field_report["estimated_error"]
    result = anywhere.recover(grid, *ELASTIC, "--poisson=0", "--error", "--method=ppr", *options)
    report = anywhere.field_report
    assert report["estimated_error"] == before
    assert report["estimated_energy_error"] == pytest.approx(np.sqrt(YOUNG * volume / 12) / 8)
    assert report["estimated_relative_energy_error"] == pytest.approx(1 / 16)
    assert np.linalg.norm(result.cell_data["energy_error_u"]) == pytest.approx(report["estimated_energy_error"])
