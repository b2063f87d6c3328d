"""peers.py BUILD RESULT: times gradrec, VTK and scikit-fem on the same files, each in a process of its own."""

import os
import sys
from pathlib import Path
from statistics import mean, median
from typing import Any

from common import bench_rows, run, write_result
from programs import Programs, checked, evaluate

ROUNDS = 3
TRIANGLES = "--divisions 999"
TETRAHEDRA = "--pattern kuhn --divisions 70"
GENERATED = {
    "triangles": TRIANGLES,
    "tetrahedra": TETRAHEDRA,
    "shuffled triangles": f"{TRIANGLES} --shuffle",
    "shuffled tetrahedra": f"{TETRAHEDRA} --shuffle",
    "hexahedra": "--pattern hexahedron --divisions 70",
    "quadratic tetrahedra": "--pattern kuhn --divisions 35 --order 2",
}
TEN_TIMES = {"triangles": "--divisions 3161", "tetrahedra": "--pattern kuhn --divisions 152"}
FROM_GMSH = {"Gmsh triangles": (2, 0.00107), "Gmsh tetrahedra": (3, 0.0128)}


def medians(runs: list[dict[str, Any]]) -> dict[str, Any]:
    """Of each number; text is the same in all runs."""
    return {
        key: value if isinstance(value, str) else median(each[key] for each in runs) for key, value in runs[0].items()
    }


def compare(programs: Programs, mesh: str, encoding: str = "raw") -> list[dict[str, Any]]:
    """On one thread. The programs take turns, so that a slow minute of the machine falls on all of them."""
    projects = mesh in TEN_TIMES and encoding == "raw"
    runs: dict[str, list[Any]] = {"gradrec": [], "VTK": []} | ({"scikit-fem": []} if projects else {})
    for _ in range(ROUNDS):
        if projects:
            runs["scikit-fem"].append(programs.peer(programs.latest_python, "skfem_peer.py"))
        runs["VTK"].append(programs.latest_vtk(1, encoding))
        runs["gradrec"].append(checked(programs.gradrec(encoding, 1)))
    error = float(evaluate("vtk_peer", f"nodal_error(read({str(programs.target.resolve())!r}))"))
    runs["gradrec"] = [each | {"error": error} for each in runs["gradrec"]]
    print(mesh, encoding, sep=", ", flush=True)
    labels = {"mesh": mesh, "encoding": encoding, "threads": 1}
    return [
        {"tool": tool, **labels, **medians(own), "samples_s": [each["time_s"] for each in own]}
        for tool, own in runs.items()
    ]


def alone(programs: Programs, options: str, threads: int = 1) -> dict[str, Any]:
    programs.generate(options)
    return medians([programs.gradrec("raw", threads) for _ in range(ROUNDS)])


def single_steps(build: Path) -> dict[str, Any]:
    """Medians over several passes through the benchmark's largest rows."""
    steps = "ppr/fit|fem/assembly|auto/apply|auto/plan|auto/one-shot"
    pattern = f"^({steps})/[a-z]*/perturbed/cpu/.*nodes:(1000000|357911)/threads:[12]/"
    found: dict[str, list[Any]] = {}
    for _ in range(ROUNDS):
        for row in bench_rows(build, pattern)["benchmarks"]:
            found.setdefault(row["name"].removesuffix("/manual_time"), []).append(row)
    return {
        name: {
            "median_s": median(row["median_s"] for row in rows),
            "min_s": min(row["min_s"] for row in rows),
            "bytes": rows[0]["bytes_per_s"] * rows[0]["median_s"],
            "triad_bytes_per_s": median(row["bytes_per_s"] / row["triad_share"] for row in rows),
            "serial_fraction": mean(row["serial_fraction"] for row in rows) if "serial_fraction" in rows[0] else None,
        }
        for name, rows in found.items()
    }


def main(build: Path, result: Path) -> None:
    programs = Programs(build)
    rows = []
    for mesh in (*GENERATED, *FROM_GMSH):
        if mesh in GENERATED:
            programs.generate(GENERATED[mesh])
        else:
            made = evaluate("meshes", f"gmsh_mesh(Path({str(build.resolve())!r}, 'meshes'), *{FROM_GMSH[mesh]})")
            run(programs.command, "mesh", made, "--sample", "sine", "-o", programs.source)
        rows += compare(programs, mesh)
    for encoding in ("zlib", "ascii"):
        programs.generate(TRIANGLES, encoding)
        rows += compare(programs, "triangles", encoding)
    small = alone(programs, "--divisions 20", len(os.sched_getaffinity(0)))["file_to_file_s"]
    larger = {mesh: alone(programs, options) for mesh, options in TEN_TIMES.items()}
    for path in (programs.source, programs.target):
        path.unlink()
    content = {"rows": rows, "small_file_s": small, "ten_times": larger, "steps": single_steps(build)}
    write_result(build, result, "peers", statistic="median", **content)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
