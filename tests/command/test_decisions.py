"""Hessians, error estimates, remeshing, the adaptive loop and derived fields."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest
import samples
from support import BUILD, ROOT, attach, make_grid, relative_error, vtk_gradients

sys.path.append(str(ROOT / "bench"))
import gmsh
from meshes import gmsh_mesh


def test_hessian_is_symmetric_and_of_second_order_inside(anywhere):
    errors = []
    for n in (16, 32):
        result = anywhere.recover(anywhere.mesh("chevron", n, "--sample", "sine").vtk, "--field", "u", "--hessian")
        inside = np.abs(result.points[:, :2] - 0.5).max(1) < 0.26
        hessian = result["hess_u"].reshape(-1, 3, 3)
        assert np.array_equal(hessian, hessian.transpose(0, 2, 1))
        errors.append(np.abs(hessian[inside, 0, 0] + np.pi**2 * result["u"][inside]).max())
    assert np.log2(errors[0] / errors[1]) > 1.9


@pytest.mark.parametrize(("dim", "size", "tolerance"), [(2, 0.0108, 0.01), (3, 0.045, 0.03)])
def test_estimate_is_close_to_the_true_error(gradrec, dim, size, tolerance):
    gradrec.run("solve", gmsh_mesh(gradrec.folder, dim, size), "-o", "solved.vtu", "--report", "report.json")
    true_error = gradrec.report["gradient_error"]
    result = gradrec.recover(gradrec.folder / "solved.vtu", "--field", "u", "--error")
    field = gradrec.report["fields"][0]
    assert len(result.points) > 9000 and abs(field["estimated_error"] / true_error - 1) < tolerance
    assert np.linalg.norm(result.cell_data["error_u"]) == pytest.approx(field["estimated_error"])
    assert f"{100 * field['estimated_relative_error']:.3g}%" in gradrec.last.stdout


def test_energy_norm(anywhere):
    grid = anywhere.mesh("regular", 6, "--sample", "sine")
    attach(grid.vtk.GetCellData(), {"k": np.resize([4.0, 9.0], 72)})
    plain = anywhere.recover(grid.vtk, "--field", "u", "--error").cell_data["error_u"]
    weighted = anywhere.recover(grid.vtk, "--field", "u", "--error", "--coefficient", "k").cell_data["error_u"]
    assert relative_error(weighted, plain * np.resize([2, 3], 72)) < 1e-12


@pytest.mark.parametrize(("pattern", "dim"), [("quadrilateral", 2), ("hexahedron", 3)])
def test_estimate_on_polygons_and_polyhedra(anywhere, pattern, dim):
    """For |x|^2 on boxes of side h, the raw gradient is that at the centre: off by h^2 / 3 per axis in the square."""
    grid = anywhere.mesh(pattern, 4)
    cells = grid.cells if dim == 2 else [samples.face_stream(cell) for cell in grid.cells]
    polytopes = make_grid(grid.points, cells, 7 if dim == 2 else 42, {"u": (grid.points**2).sum(1)})
    errors = anywhere.recover(polytopes, "--error").cell_data["error_u"]
    assert np.allclose(errors**2, dim * 0.25**2 / 3 * 0.25**dim, rtol=1e-10, atol=0)


def test_derived_fields_are_vtk_s(anywhere):
    grid = anywhere.mesh("kuhn", 3, "--perturbation", 0.2)
    attach(grid.vtk.GetPointData(), {"U": np.sin(3 * grid.points[:, [1, 2, 0]]) + grid.points**2})
    result = anywhere.recover(
        grid.vtk, "--method", "mean", "--derive", "divergence", "--derive", "vorticity", "--derive", "q_criterion"
    )
    peer = vtk_gradients(grid.vtk, "U", "Divergence", "Vorticity", "QCriterion")
    for ours, theirs in (("divergence", "Divergence"), ("vorticity", "Vorticity"), ("q_criterion", "Q-criterion")):
        assert relative_error(result[f"{ours}_U"], peer[theirs]) < 1e-12


@pytest.mark.parametrize(
    ("option", "across", "normal"), [("--plane-stress", -0.25, 0), ("--plane-strain", -1 / 3, 0.25)]
)
def test_uniaxial_stress_by_material(anywhere, option, across, normal):
    grid = anywhere.mesh("regular", 4)
    attach(grid.vtk.GetPointData(), {"d": grid.points[:, :2] * [1, across]})
    attach(grid.vtk.GetCellData(), {"m": np.repeat([1, 7], 16).astype(np.int32)})
    options = "--material m --young 1=10,7=30 --poisson 0.25 --derive=strain --derive=stress --derive=von_mises"
    result = anywhere.recover(grid.vtk, option, *options.split())
    along = np.repeat([10.0, 30.0], 48) / (1 - normal**2)
    assert relative_error(result["stress_d"][result.connectivity], np.outer(along, np.diag([1, 0, normal]))) < 1e-12
    assert relative_error(result["von_mises_d"][result.connectivity], along * np.sqrt(1 - normal + normal**2)) < 1e-12
    assert np.allclose(result["strain_d"], np.diag([1, across, normal - 0.25]).ravel())


def plate_with_a_hole():
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    plate = gmsh.model.occ.addRectangle(-4, -4, 0, 8, 8)
    hole = gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
    gmsh.model.occ.cut([(2, plate)], [(2, hole)])
    gmsh.model.occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 48)
    gmsh.model.mesh.generate(2)
    points = gmsh.model.mesh.getNodes()[1].reshape(-1, 3)
    triangles = gmsh.model.mesh.getElementsByType(2)[1].reshape(-1, 3) - 1
    gmsh.finalize()
    return points, triangles


def kirsch_displacement(points, nu):
    """By Muskhelishvili's potentials, for unit tension along x and E = 1."""
    z = points[:, 0] + 1j * points[:, 1]
    kappa = (3 - nu) / (1 + nu)
    d = (1 + nu) * (kappa * (z + 2 / z) / 4 - z * np.conj(1 - 2 / z**2) / 4 + np.conj(z + 1 / z - 1 / z**3) / 2)
    return np.column_stack([d.real, d.imag, 0 * d.real])


def test_peak_stress_at_kirsch_s_hole_beats_vtk(gradrec):
    nu = 0.3
    points, triangles = plate_with_a_hole()
    grid = make_grid(points, triangles, 5, {"d": kirsch_displacement(points, nu)})
    result = gradrec.recover(grid, "--derive", "stress", "--young", 1, "--poisson", nu, "--plane-stress")
    ours = result["stress_d"][:, 0].max()
    theirs = (vtk_gradients(grid, "d")["Gradients"][:, [0, 4]] @ [1, nu]).max() / (1 - nu**2)
    assert abs(ours - 3) < abs(theirs - 3) / 2


def test_boundary_flux_and_smoothed_value(gradrec):
    grid = gradrec.mesh("regular", 4, "--sample", "linear")
    result = gradrec.recover(grid.vtk, "--field", "u", "--method", "steklov", "--smoothed", "--boundary-flux")
    assert np.allclose(result["boundary_flux_u"][[2, 10, 12, 14, 22]], [-2, -1, np.nan, 1, 2], equal_nan=True)
    assert np.allclose(result["recovered_u"], result["u"]) and gradrec.report["nodes"]["replaced"] == 16


@pytest.mark.parametrize(("marking", "rate"), [("doerfler", 1 / 2), ("maximum", 1 / 2), ("uniform", 1 / 3)])
def test_rates_on_the_l_shape(gradrec, marking, rate):
    done = gradrec.run("adapt", "--marking", marking, "--max-points", 4000, "-o", "out.pvd", "--report", "report.json")
    steps = gradrec.report["steps"]
    points, errors = np.log([[s["points"], s["gradient_error"]] for s in steps if s["points"] > 200]).T
    assert -np.polyfit(points, errors, 1)[0] == pytest.approx(rate, abs=0.035)
    assert done.stdout.count("\n") == len(steps) + 1 == len(list(gradrec.folder.glob("out*")))


def test_adapting_tetrahedra_stops_at_the_tolerance(anywhere):
    anywhere.run(
        "adapt", "--pattern", "kuhn", "--tolerance", 0.3, "--report", "report.json", "--backend", anywhere.backend
    )
    estimates = [step["estimated_error"] for step in anywhere.report["steps"]]
    assert estimates[-1] <= 0.3 < estimates[-2]


@pytest.mark.parametrize("options", [[], ["--anisotropic"]], ids=["sizes", "metric"])
def test_remeshing_with_gmsh_lowers_the_error(gradrec, options):
    environment = os.environ | {"PATH": f"{BUILD / 'bin'}:{os.environ['PATH']}"}
    printed = subprocess.check_output(
        [ROOT / "examples/remesh_with_gmsh.sh", *options], cwd=gradrec.folder, env=environment, text=True
    )
    cells, errors = (np.array(re.findall(pattern, printed), float) for pattern in (r"(\d+) cells", r"error (\S+)"))
    work = errors * np.sqrt(cells)  # the same for all uniform meshes
    assert errors[-1] < errors[0] and work[-1] < work[0] / 1.5, printed
    if not options:  # Gmsh 4.8 meshes a varying metric by its smallest size, and so with more cells
        assert 1400 < cells[-1] < 3000, printed


def test_metric_of_a_ridge_is_stretched_to_the_limit_along_it(gradrec):
    grid = gradrec.mesh("regular", 10, "--sample", "quadratic")  # it curves along (1, 2) only
    options = "--field", "u", "--size-field", "m.sol", "--target-cells", 20000, "--anisotropic"
    values, axes = np.linalg.eigh(gradrec.recover(grid.vtk, *options)["metric_u"].reshape(-1, 3, 3)[:, :2, :2])
    assert np.allclose(values[:, 1] / values[:, 0], 1000) and np.allclose(np.abs(axes[:, :, 1] @ [1, 2]), 5**0.5)
    assert np.allclose(np.sqrt(values.prod(1)) * 4 / 3**0.5, 20000)


def test_sizes_keep_their_bounds_and_go_to_mmg(gradrec):
    grid = gradrec.mesh("regular", 24, "--sample", "front")
    options = ["--field", "u", "--size-field", "size.sol", "--target-error", 0.02]
    options += ["--min-size", 0.01, "--max-size", 0.1, "--gradation", 1.2]
    sizes = gradrec.recover(grid.vtk, *options)["size_u"]
    a, b = np.array(grid.cells)[:, :2].T
    assert (sizes.min(), sizes.max()) == (0.01, 0.1)
    assert (np.abs(sizes[a] - sizes[b]) <= 0.2001 * np.linalg.norm(grid.points[a] - grid.points[b], axis=1)).all()
    words = (gradrec.folder / "size.sol").read_text().split()
    assert words[:8] == ["MeshVersionFormatted", "2", "Dimension", "2", "SolAtVertices", "625", "1", "1"]
    assert np.allclose(np.array(words[8:-1], float), sizes)
    metric = gradrec.recover(grid.vtk, *options, "--anisotropic")["metric_u"]
    assert np.allclose(
        np.array((gradrec.folder / "size.sol").read_text().split()[8:-1], float), metric[:, [0, 3, 4]].ravel()
    )
    assert np.abs(np.log10(np.linalg.eigvalsh(metric.reshape(-1, 3, 3))) - 3).max() < 1 + 1e-9
