"""Times gradrec and its peers on a file, each run in a fresh process."""

import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from common import run

HERE = Path(__file__).parent
# A virtual machine may hand freed huge pages back to its host after two seconds, and they are then slow to touch.
# Without a rest, a run of ours would gain from the one before it.
REST_SECONDS = 3


def evaluate(module: str, expression: str) -> str:
    """In a process of its own, to keep this one small: a child's peak memory starts from its parent's."""
    return run(sys.executable, "-c", f"from {module} import *; print({expression})", cwd=HERE).strip()


def checked(sample: dict[str, Any]) -> dict[str, Any]:
    if "peak_bytes" in sample and sample["peak_bytes"] <= 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss:
        raise RuntimeError("this script has grown so large that it hides the programs' peak memory")
    return sample


class Programs:
    """All of them read `source`, and write a file of its kind."""

    def __init__(self, build: Path) -> None:
        self.command = build / "bin/gradrec"
        self.latest_python = build / "peers-venv/bin/python"
        self.source = build / "meshes/in.vtu"
        self.report = build / "meshes/report.json"
        self.report.parent.mkdir(exist_ok=True)
        self.rested_at = 0.0

    @property
    def target(self) -> Path:
        return self.report.with_name("out" + self.source.suffix)

    def generate(self, options: str, encoding: str = "raw") -> None:
        words = f"mesh {options} --perturbation 0.2 --sample sine --encoding {encoding}".split()
        run(self.command, *words, "-o", self.source)
        self.rested_at = time.perf_counter() + REST_SECONDS

    def gradrec(self, encoding: str, threads: int, *options: str) -> dict[str, Any]:
        """The whole process counts, unlike VTK's, whose start is left out."""
        words = ["recover", self.source, "-o", self.target, "--report", self.report, "--field", "u", "--quiet"]
        words += ["--backend", "cpu", "--encoding", encoding, "--threads", threads, *options]
        self.target.unlink(missing_ok=True)
        time.sleep(max(0, self.rested_at - time.perf_counter()))
        start = time.perf_counter()
        process = subprocess.Popen([self.command, *map(str, words)])
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        self.rested_at = time.perf_counter() + REST_SECONDS
        if process.returncode:
            raise RuntimeError("gradrec recover failed")
        report = json.loads(self.report.read_text())
        return {
            "time_s": report["seconds"]["recover"],
            "file_to_file_s": seconds,
            "peak_bytes": 1024 * usage.ru_maxrss,
            "nodes": report["points"],
        }

    def peer(self, python: Path | str, script: str, *arguments: Any) -> dict[str, Any]:
        self.target.unlink(missing_ok=True)
        return checked(json.loads(run(python, HERE / script, self.source, *arguments)))

    def latest_vtk(self, threads: int, encoding: str = "raw") -> dict[str, Any]:
        return self.peer(self.latest_python, "vtk_peer.py", self.target, encoding, threads)
