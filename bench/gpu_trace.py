"""Runs the command on the traced simulated device, and sums up its events. tests/simulator/trace.h has the method."""

import json
import os
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

from common import run

Event = dict[str, Any]
Counts = dict[str, Any]
ADJACENCY_ENDS_WITH = "find_boundary"
ADJACENCY_BEGINS_WITH = "count_columns"

# For auto, ppr and zz: of a whole recovery, of adjacency, and of a planned apply.
LIMITS = {"launches": 40, "waits": 12, "allocations": 6, "chain": 4000}
MOST_SECTORS_PER_REQUEST = 8
MOST_SECTORS_OVER_NEEDED = 1.5


def trace(build: Path, *words: Any) -> list[Event]:
    """The events of `gradrec recover` with these arguments, in the order in which the device met them."""
    with tempfile.TemporaryDirectory() as folder:
        events = Path(folder) / "events.json"
        plugin = (build / "tests/libtraced-cuda.so").resolve()
        environment = os.environ | {"GRADREC_CUDA_PLUGIN": str(plugin), "SIMULATOR_TRACE": str(events)}
        output = Path(folder) / "out.vtu"
        run(build / "bin/gradrec", "recover", *words, "--backend", "cuda", "--quiet", "-o", output, env=environment)
        found = list(map(json.loads, events.read_text().splitlines()))
    for launch in of_kind(found, "launch"):
        launch["kernel"] = launch["kernel"].removesuffix("_kernel")
    return found


def of_kind(events: list[Event], *kinds: str) -> list[Event]:
    return [event for event in events if event["event"] in kinds]


def traffic(launches: list[Event]) -> Counts:
    sums = {key: sum(launch[key] for launch in launches) for key in ("chain", "shared_chain", "requests", "sectors")}
    needed = sum(launch["needed"] for launch in launches)
    return {
        "launches": len(launches),
        **sums,
        "sectors_per_request": round(sums["sectors"] / max(sums["requests"], 1), 2),
        "sectors_over_needed": round(sums["sectors"] / max(needed, 1), 2),
    }


def totals(events: list[Event]) -> Counts:
    return traffic(of_kind(events, "launch")) | {
        "waits": len(of_kind(events, "wait")),
        "allocations": len(of_kind(events, "allocation")),
        "fills_and_copies": len(of_kind(events, "fill", "copy")),
        "library_calls": len(of_kind(events, "library")),
        "bus_bytes": sum(event["bytes"] for event in of_kind(events, "upload", "download")),
    }


def by_kernel(events: list[Event]) -> dict[str, Counts]:
    launches = defaultdict(list)
    for launch in of_kind(events, "launch"):
        launches[launch["kernel"]].append(launch)
    return {kernel: traffic(own) for kernel, own in launches.items()}


def adjacency(events: list[Event]) -> Counts:
    """From the transpose of the cells to the boundary, without any renumbering before it. Grids have no such part."""
    launches = of_kind(events, "launch")
    kernels = [launch["kernel"] for launch in launches]
    if ADJACENCY_ENDS_WITH not in kernels:
        return {}
    last = kernels.index(ADJACENCY_ENDS_WITH)
    first = max(place for place in range(last) if kernels[place] == ADJACENCY_BEGINS_WITH)
    return traffic(launches[first : last + 1])


def last_apply(events: list[Event]) -> Counts:
    """Of a file's last field, which finds its plan made. The search for NaN, which device arrays skip, is left out."""
    upload = max(place for place, event in enumerate(events) if event["event"] == "upload")
    return traffic([launch for launch in of_kind(events[upload:], "launch") if launch["kernel"] != "find_nonfinite"])
