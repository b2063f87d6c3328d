"""skfem_peer.py INPUT: times scikit-fem's assembly and its L2 projection of the gradient, and prints JSON."""

import json
import sys
import time

import numpy as np
import skfem
from skfem.models.poisson import laplace, mass
from vtk_peer import point_array, read, vtk_to_numpy


def main(path: str) -> None:
    grid = read(path)
    dim = grid.GetCell(0).GetCellDimension()
    points = np.ascontiguousarray(vtk_to_numpy(grid.GetPoints().GetData())[:, :dim].T)
    cells = np.ascontiguousarray(vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(-1, dim + 1).T)
    start = time.perf_counter()
    mesh = (skfem.MeshTri if dim == 2 else skfem.MeshTet)(points, cells)
    basis = skfem.Basis(mesh, mesh.elem())
    prepared = time.perf_counter()
    matrix = mass.assemble(basis)
    raw = basis.interpolate(point_array(grid, "u")).grad
    loads = (skfem.LinearForm(lambda v, w: w.g * v).assemble(basis, g=g) for g in raw)
    gradient = np.array([skfem.solve(matrix, load, solver=skfem.solver_iter_pcg(rtol=1e-8)) for load in loads]).T
    projected = time.perf_counter()
    laplace.assemble(basis)
    assembly = time.perf_counter() - projected + prepared - start
    exact = point_array(grid, "exact_gradient")[:, :dim]
    error = np.linalg.norm(gradient - exact) / np.linalg.norm(exact)
    result = {"time_s": projected - start, "assembly_s": assembly, "error": error, "version": skfem.__version__}
    print(json.dumps(result))


if __name__ == "__main__":
    main(sys.argv[1])
