"""displacement_speed.py BUILD RESULT: times the equilibrium fit and VTK's gradient filter on the same displacements."""

import sys
from pathlib import Path
from statistics import median
from typing import Any

from common import write_result
from programs import Programs, checked, evaluate

ROUNDS = 5
MESHES = {
    "quadratic tetrahedra": "--pattern kuhn --divisions 24 --order 2",
    "tetrahedra": "--pattern kuhn --divisions 48",
    "hexahedra": "--pattern hexahedron --divisions 48",
    "27-point hexahedra": "--pattern hexahedron --divisions 24 --order 2",
    "triangles": "--divisions 400",
    "quadratic triangles": "--divisions 200 --order 2",
}
OPTIONS = {"equilibrium": ["--method", "equilibrium", "--poisson", "0.3"], "auto": []}


def measure(programs: Programs, mesh: str) -> dict[str, Any]:
    """The programs take turns, and each run is a fresh process."""
    programs.generate(MESHES[mesh])
    evaluate("vtk_peer", f"make_vector({str(programs.source.resolve())!r})")
    runs: dict[str, list[Any]] = {"VTK": [], "equilibrium": [], "auto": []}
    for _ in range(ROUNDS):
        runs["VTK"].append(programs.latest_vtk(1))
        for name, options in OPTIONS.items():
            runs[name].append(checked(programs.gradrec("raw", 1, *options)))
    return {
        "mesh": mesh,
        "nodes": runs["auto"][0]["nodes"],
        "vtk_version": runs["VTK"][0]["version"],
        "samples_s": {name: [each["time_s"] for each in own] for name, own in runs.items()},
        "peak_bytes": {name: median(each["peak_bytes"] for each in own) for name, own in runs.items()},
    }


if __name__ == "__main__":
    build = Path(sys.argv[1])
    write_result(build, Path(sys.argv[2]), "displacements", rows=[measure(Programs(build), mesh) for mesh in MESHES])
