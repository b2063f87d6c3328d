"""peers.py BUILD RESULT: times gradrec, VTK and scikit-fem on the same files, each in a process of its own."""

import json
import os
import resource
import subprocess
import sys
import time
from math import inf
from pathlib import Path
from statistics import mean
from typing import Any

from common import bench_rows, run, write_result

HERE = Path(__file__).parent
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


def evaluate(module: str, expression: str) -> str:
    """In a process of its own, to keep this one small: a child's peak memory starts from its parent's."""
    return run(sys.executable, "-c", f"from {module} import *; print({expression})", cwd=HERE).strip()


class Comparison:
    def __init__(self, build: Path) -> None:
        self.build = build
        self.command = build / "bin/gradrec"
        self.source = build / "meshes/in.vtu"
        self.target = build / "meshes/out.vtu"
        self.report = build / "meshes/report.json"
        self.source.parent.mkdir(exist_ok=True)
        self.rows: list[dict[str, Any]] = []

    def gradrec(self, encoding: str, threads: int, *options: str) -> dict[str, Any]:
        """The whole process counts, unlike VTK's, whose start is left out."""
        words = ["recover", self.source, "-o", self.target, "--report", self.report, "--field", "u", "--quiet"]
        words += ["--backend", "cpu", "--encoding", encoding, "--threads", threads, *options]
        self.target.unlink(missing_ok=True)
        start = time.perf_counter()
        process = subprocess.Popen([self.command, *map(str, words)])
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise RuntimeError("gradrec recover failed")
        report = json.loads(self.report.read_text())
        return {
            "time_s": report["seconds"]["recover"],
            "file_to_file_s": seconds,
            "peak_bytes": 1024 * usage.ru_maxrss,
            "nodes": report["points"],
        }

    def peer(self, python: Path | str, script: str, *arguments: Any) -> Any:
        self.target.unlink(missing_ok=True)
        return json.loads(run(python, HERE / script, self.source, *arguments))

    def record(self, runs: list[dict[str, Any]], **labels: Any) -> None:
        best = {key: min(each[key] for each in runs) for key in runs[0]}
        if best.get("peak_bytes", inf) <= 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss:
            raise RuntimeError("this script has grown so large that it hides the programs' peak memory")
        self.rows.append(labels | best | {"samples_s": [each["time_s"] for each in runs]})
        print(*labels.values(), f"{best['time_s']:.3f} s", sep=", ", flush=True)

    def compare(self, mesh: str, encoding: str = "raw", threads: int = 1, rounds: int = 2) -> None:
        """The programs take turns, so that a slow minute of the machine falls on all of them."""
        pythons = {"VTK (Debian)": sys.executable, "VTK (PyPI)": str(self.build / "peers-venv/bin/python")}
        tools = list(pythons) if encoding == "raw" else ["VTK (Debian)"]
        runs: dict[str, list[Any]] = {tool: [] for tool in ("gradrec", *tools)}
        for tool in tools * rounds:
            runs[tool].append(self.peer(pythons[tool], "vtk_peer.py", self.target, encoding, threads))
            runs["gradrec"] += [self.gradrec(encoding, threads) for _ in range(2)]
        error = float(evaluate("vtk_peer", f"nodal_error(read({str(self.target.resolve())!r}))"))
        runs["gradrec"] = [each | {"error": error} for each in runs["gradrec"]]
        for tool, own in runs.items():
            self.record(own, tool=tool, mesh=mesh, encoding=encoding, threads=threads)

    def per_node(self, options: str) -> dict[str, Any]:
        self.generate(options)
        runs = [self.gradrec("raw", 1) for _ in range(4)]
        return {key: min(each[key] for each in runs) for key in ("nodes", "time_s", "peak_bytes")}

    def generate(self, options: str, encoding: str = "raw") -> None:
        words = f"mesh {options} --perturbation 0.2 --sample sine --encoding {encoding}".split()
        run(self.command, *words, "-o", self.source)


def single_steps(build: Path) -> dict[str, Any]:
    """The best of several passes over the benchmark's largest rows. Those that compare thread counts get more, since
    either of two virtual cores may share a real one for seconds on end."""
    found: dict[str, list[Any]] = {}
    for steps in ["ppr/fit|fem/assembly|auto/apply", *["auto/plan|auto/one-shot"] * 8] * 3:
        pattern = f"^({steps})/[a-z]*/perturbed/cpu/.*nodes:(1000000|357911)/threads:[12]/"
        for row in bench_rows(build, pattern)["benchmarks"]:
            found.setdefault(row["name"].removesuffix("/manual_time"), []).append(row)
    return {
        name: {
            "min_s": min(row["min_s"] for row in rows),
            "bytes": rows[0]["bytes_per_s"] * rows[0]["median_s"],
            "triad_bytes_per_s": max(row["bytes_per_s"] / row["triad_share"] for row in rows),
            "serial_fraction": mean(row["serial_fraction"] for row in rows) if "serial_fraction" in rows[0] else None,
        }
        for name, rows in found.items()
    }


def main(build: Path, result: Path) -> None:
    comparison = Comparison(build)
    cores = len(os.sched_getaffinity(0))
    for mesh in (*GENERATED, *FROM_GMSH):
        if mesh in GENERATED:
            comparison.generate(GENERATED[mesh])
        else:
            made = evaluate("meshes", f"gmsh_mesh(Path({str(build.resolve())!r}, 'meshes'), *{FROM_GMSH[mesh]})")
            run(comparison.command, "mesh", made, "--sample", "sine", "-o", comparison.source)
        comparison.compare(mesh, rounds=3 if mesh in TEN_TIMES else 2)
        if mesh in TEN_TIMES:
            projection = comparison.peer(build / "peers-venv/bin/python", "skfem_peer.py")
            comparison.record([projection], tool="scikit-fem", mesh=mesh, encoding="raw", threads=1)
            if cores > 1:
                comparison.compare(mesh, threads=cores, rounds=1)
    for encoding in ("zlib", "ascii"):
        comparison.generate(TRIANGLES, encoding)
        comparison.compare("triangles", encoding)
    comparison.generate("--divisions 20")
    small = min(comparison.gradrec("raw", cores)["file_to_file_s"] for _ in range(10))
    larger = {mesh: comparison.per_node(options) for mesh, options in TEN_TIMES.items()}
    for path in (comparison.source, comparison.target):
        path.unlink()
    content = {"rows": comparison.rows, "small_file_s": small, "ten_times": larger, "steps": single_steps(build)}
    write_result(build, result, "peers", **content)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
