"""stress_accuracy.py BUILD RESULT: the errors of CalculiX's own stresses, and of those that VTK and gradrec make of its
displacements."""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from calculix import element_named, solve
from common import run, write_result
from stress_problems import POISSON, PROBLEMS, SHEAR_MODULUS, YOUNG, Problem
from vtk_peer import add_gradient, point_array, read
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference


def hooke(gradient: np.ndarray, plane_stress: bool) -> np.ndarray:
    strain = (gradient + gradient.swapaxes(-1, -2)) / 2
    ratio = 2 * POISSON / (1 - (1 if plane_stress else 2) * POISSON)
    swelling = np.trace(strain, axis1=-2, axis2=-1)[..., None, None] * np.diag([1, 1, not plane_stress])
    return np.asarray(SHEAR_MODULUS * (2 * strain + ratio * swelling))


def von_mises(stress: np.ndarray) -> np.ndarray:
    deviator = stress - np.trace(stress, axis1=-2, axis2=-1)[..., None, None] * np.eye(3) / 3
    return np.asarray(np.sqrt(1.5 * (deviator**2).sum(axis=(-2, -1))))


def tensors(grid: Any, name: str) -> np.ndarray:
    return np.asarray(point_array(grid, name).reshape(-1, 3, 3))


def errors_of(problem: Problem, points: np.ndarray, stress: np.ndarray) -> dict[str, float]:
    """All are relative. A problem without a formula has only the error at its peak."""
    peak = np.linalg.norm(points - problem.peak, axis=1).argmin()
    if problem.stress is None:
        return {"peak": abs(stress[peak, 1, 1] / problem.reference - 1)}
    exact = problem.stress(points)
    return {
        "overall": float(np.linalg.norm(stress - exact) / np.linalg.norm(exact)),
        "peak": abs(stress[peak, 1, 1] / exact[peak, 1, 1] - 1),
        "largest von Mises": abs(von_mises(stress).max() / von_mises(exact).max() - 1),
    }


def reference_rule(dim: int, boxes: bool) -> tuple[np.ndarray, np.ndarray]:
    """Gauss points of the unit square or cube, collapsed for a simplex."""
    nodes, weights = np.polynomial.legendre.leggauss(4)
    points = np.stack(np.meshgrid(*[(nodes + 1) / 2] * dim), axis=-1).reshape(-1, dim)
    weights = np.stack(np.meshgrid(*[weights / 2] * dim), axis=-1).reshape(-1, dim).prod(axis=1)
    for axis in range(1, 1 if boxes else dim):
        rest = 1 - points[:, :axis].sum(axis=1)
        points[:, axis] *= rest
        weights *= rest
    return np.pad(points, ((0, 0), (0, 3 - dim))), weights


def shape_functions(cell: Any, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """VTK's, and their derivatives by central differences, which are exact for quadratics."""

    def at(where: np.ndarray) -> np.ndarray:
        values = [0.0] * cell.GetNumberOfPoints()
        cell.EvaluateLocation(reference(0), list(where), [0.0] * 3, values)
        return np.array(values)

    steps = 0.01 * np.eye(3)[: cell.GetCellDimension()]
    return at(place), np.array([(at(place + step) - at(place - step)) / 0.02 for step in steps])


def true_energy_error(problem: Problem, name: str, grid: Any) -> float:
    """Of the solver's displacement, by quadrature that shares no code with the estimate."""
    assert problem.stress
    element = element_named(name)
    dim = element.dim
    count = len(element.nodes)
    offsets = vtk_to_numpy(grid.GetCells().GetOffsetsArray())
    solids = np.flatnonzero(vtk_to_numpy(grid.GetCellTypesArray()) == grid.GetCellType(grid.GetNumberOfCells() - 1))
    cells = vtk_to_numpy(grid.GetCells().GetConnectivityArray())[offsets[solids, None] + np.arange(count)]
    x = vtk_to_numpy(grid.GetPoints().GetData())[cells]
    u = point_array(grid, "U")[cells]

    energy = 0.0
    for place, weight in zip(*reference_rule(dim, element.boxes)):
        values, slopes = shape_functions(grid.GetCell(solids[0]), place)
        jacobian = slopes @ x[:, :, :dim]
        gradient = np.zeros((len(cells), 3, 3))
        gradient[:, :dim] = np.linalg.solve(jacobian, slopes @ u)
        miss = hooke(gradient, name.startswith("CPS")) - problem.stress(values @ x)
        density = (1 + POISSON) * (miss**2).sum(axis=(1, 2)) - POISSON * np.trace(miss, axis1=1, axis2=2) ** 2
        energy += weight * np.abs(np.linalg.det(jacobian)) @ density / YOUNG
    return float(np.sqrt(energy))


def boundary_options(problem: Problem) -> list[str]:
    options = ["--free=free", *(f"--symmetry={axis}={offset}" for axis, offset in problem.symmetry)]
    return [*options, f"--pressure=loaded={problem.pressure}"] if problem.loaded else options


def recover(build: Path, source: Path, options: list[str]) -> tuple[Any, Any]:
    """The output, and its field's entry in the report."""
    output = source.with_name("out.vtu")
    report = source.with_name("report.json")
    words = f"--field U --derive stress --young {YOUNG} --poisson {POISSON} --error --quiet".split()
    run(build / "bin/gradrec", "recover", source, "-o", output, "--report", report, *words, *options)
    return read(output), json.loads(report.read_text())["fields"][0]


def measure(build: Path, problem: Problem, name: str, size: float) -> dict[str, Any]:
    source = solve(problem, name, size, build / "calculix")
    plane_stress = name.startswith("CPS")
    options = ["--plane-stress"] * plane_stress
    grid, report = recover(build, source, options)
    informed, _ = recover(build, source, options + boundary_options(problem))
    stresses = {
        "CalculiX": tensors(grid, "solver_stress"),
        "VTK": hooke(tensors(add_gradient(grid, "U", highest_cells_only=True), "grad_u"), plane_stress),
        "gradrec": tensors(grid, "stress_U"),
        "gradrec, boundary named": tensors(informed, "stress_U"),
    }
    points = vtk_to_numpy(grid.GetPoints().GetData())
    row = {"problem": problem.name, "element": name, "order": element_named(name).order, "size": size}
    row |= {"nodes": len(points), "errors": {tool: errors_of(problem, points, own) for tool, own in stresses.items()}}
    if problem.stress:
        peak = report["peak"]
        row["effectivity"] = report["estimated_energy_error"] / true_energy_error(problem, name, grid)
        row["peak_estimate"] = peak["estimated_error"]
        row["peak_miss"] = abs(peak["von_mises"] - float(von_mises(problem.stress(points[[peak["point"]]]))[0]))
    return row


def main(build: Path, result: Path) -> None:
    rows = []
    for problem in PROBLEMS:
        for name, sizes in problem.sizes.items():
            print(f"{problem.name}, {name}", flush=True)
            rows += [measure(build, problem, name, size) for size in sizes]
    write_result(build, result, "stress", rows=rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
