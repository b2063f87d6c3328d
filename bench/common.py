"""What the benchmark's scripts share."""

import json
import subprocess
from pathlib import Path
from typing import Any


def run(*words: Any, **options: Any) -> str:
    return str(subprocess.run(list(map(str, words)), check=True, stdout=subprocess.PIPE, text=True, **options).stdout)


def bench_rows(build: Path, pattern: str) -> Any:
    flags = f"--benchmark_filter={pattern}", "--benchmark_format=json", "--benchmark_min_time=0.5"
    return json.loads(run(build / "bin/gradrec-bench", *flags, stderr=subprocess.DEVNULL))


def write_result(build: Path, path: Path, kind: str, **content: Any) -> None:
    """Describes the machine as gradrec-bench does, by running its smallest row."""
    context = bench_rows(build, "^mesh/adjacency/line/perturbed/cpu/fused/nodes:4001/")["context"] | {"kind": kind}
    for private in ("host_name", "executable", "command"):
        del context[private]
    path.write_text(json.dumps({"context": context, **content}, indent=1) + "\n")
