"""Tabulates ptxas's reports, and fails if a kernel that serves linear cells spills registers."""

import re
import sys
from math import ceil
from pathlib import Path
from typing import NamedTuple

# These run on cells of order 2 and more only.
MAY_SPILL = re.compile(r"cubic|(coefficients|evaluate)_.d_degree_[34]|_misfits")
REPORT = re.compile(
    r"entry function '_Z(\d+)(\w+)' for 'sm_(\d+)'.*?(\d+) bytes stack frame, (\d+) bytes spill stores"
    r".*?Used (\d+) registers",
    re.DOTALL,
)


class Kernel(NamedTuple):
    name: str
    architecture: int
    stack: int
    spilled: int
    registers: int


def read_kernels(paths: list[str]) -> list[Kernel]:
    reports = (match for path in paths for match in REPORT.findall(Path(path).read_text()))
    return [Kernel(name[: int(length)].removesuffix("_kernel"), *map(int, rest)) for length, name, *rest in reports]


def occupancy(kernel: Kernel) -> float:
    """As far as registers limit it, on an A100: 4 x 16384 of them, given out 256 at a time, for 64 warps."""
    per_warp = ceil(32 * kernel.registers / 256) * 256
    return min(16, 16384 // per_warp) / 16


def main() -> int:
    kernels = read_kernels(sys.argv[1:])
    if not kernels:
        print("no ptxas report was found", file=sys.stderr)
        return 1
    shown = 80 if any(kernel.architecture == 80 for kernel in kernels) else kernels[0].architecture
    print(f"| kernel | registers (sm_{shown}) | occupancy | local bytes | spilled bytes |\n|---|--:|--:|--:|--:|")
    for kernel in sorted(kernel for kernel in kernels if kernel.architecture == shown):
        print(f"| `{kernel.name}` | {kernel.registers} | {occupancy(kernel):.0%} | {kernel.stack} | {kernel.spilled} |")
    spilling = [kernel for kernel in kernels if kernel.spilled and not MAY_SPILL.search(kernel.name)]
    for kernel in spilling:
        print(f"{kernel.name} spills {kernel.spilled} bytes on sm_{kernel.architecture}", file=sys.stderr)
    return 1 if spilling else 0


if __name__ == "__main__":
    sys.exit(main())
