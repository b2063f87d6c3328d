"""workload_speed.py BUILD RESULT: times gradrec and the latest VTK on twelve kinds of file."""

import os
import sys
from pathlib import Path
from typing import Any

from common import run, write_result
from programs import HERE, Programs, checked

ROUNDS = 5


def measure(programs: Programs, threads: list[int]) -> list[dict[str, Any]]:
    """Both programs and all thread counts take turns, so that a slow minute of the machine falls on all of them."""
    rows: list[dict[str, Any]] = [{"threads": count, "gradrec": [], "VTK": []} for count in threads]
    for row in rows * ROUNDS:
        row["VTK"].append(programs.latest_vtk(row["threads"]))
        row["gradrec"].append(checked(programs.gradrec("raw", row["threads"])))
    return rows


def main(build: Path, result: Path) -> None:
    programs = Programs(build)
    threads = sorted({1, len(os.sched_getaffinity(0))})
    rows = []
    for line in run(sys.executable, HERE / "workloads.py", programs.command, build / "workloads").splitlines():
        name, path = line.split("\t")
        print(name, flush=True)
        programs.source = Path(path)
        rows += [{"workload": name, **row} for row in measure(programs, threads)]
        programs.target.unlink()
    write_result(build, result, "workloads", rows=rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
