"""Solves a Poisson problem with scikit-fem, and shows that recovery wins an order for the gradient."""

from typing import Any

import gradrec
import numpy as np
import skfem
from skfem.models.poisson import laplace


def errors(refinements: int) -> tuple[int, float, float]:
    mesh = skfem.MeshTri().refined(refinements)
    basis = skfem.Basis(mesh, skfem.ElementTriP1(), intorder=4)

    def load(v: Any, w: Any) -> Any:
        return 2 * np.pi**2 * np.prod(np.sin(np.pi * w.x), axis=0) * v

    stiffness = laplace.assemble(basis)
    loads = skfem.LinearForm(load).assemble(basis)
    u = skfem.solve(*skfem.condense(stiffness, loads, D=basis.get_dofs()))

    recovered = gradrec.gradient(mesh.p.T, mesh.t.T, u)

    x = np.pi * np.asarray(basis.global_coordinates())
    exact = np.pi * np.cos(x) * np.sin(x[::-1])
    fields = basis.interpolate(u).grad, np.array([basis.interpolate(g) for g in recovered.T])
    raw, better = (np.sqrt(np.sum((field - exact) ** 2 * basis.dx)) for field in fields)
    return len(u), raw, better


if __name__ == "__main__":
    print("  nodes   raw error  order   recovered  order")
    before = errors(3)
    for level in range(4, 8):
        now = errors(level)
        print(f"{now[0]:7d}" + "".join(f"   {now[k]:.3e}   {np.log2(before[k] / now[k]):.2f}" for k in (1, 2)))
        before = now
