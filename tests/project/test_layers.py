"""The layers of docs/architecture.md, checked against the includes and the objects' symbols."""

import re
from graphlib import TopologicalSorter

from project_tools import run
from support import BUILD, ROOT

# A folder may include those of a lower rank, itself, and the public headers.
RANKS = {
    "kernels": 0,
    "core": 1,
    "mesh": 2,
    "recover": 3,
    "dataset": 4,
    "postprocess": 4,
    "fem": 4,
    "pipeline": 5,
    "io": 6,
}
FORBIDDEN_CALLS = {
    "exit",
    "_exit",
    "abort",
    "printf",
    "puts",
    "fprintf",
    "fputs",
    "perror",
    "signal",
    "sigaction",
    "raise",
    "pthread_sigmask",
}


def layer(path):
    return path.split("/")[1] if path.startswith("host/") else "kernels"


def sources(*folders):
    files = (path for folder in folders for path in (ROOT / folder).rglob("*") if path.is_file())
    return {str(path.relative_to(ROOT)): re.findall(r'#include "(\S+)"', path.read_text()) for path in files}


def symbols(path, kinds):
    return set(re.findall(rf" [{kinds}] (\S+)", run("nm", path)))


def test_includes_point_one_way():
    checked = 0
    for source, includes in sources("host", "kernels").items():
        if layer(source) in RANKS:
            for other in {layer(header) for header in includes} - {layer(source), "include"}:
                assert RANKS[other] < RANKS[layer(source)], source
                checked += 1
    assert checked > 50


def test_the_command_includes_only_public_headers():
    assert {layer(header) for includes in sources("host/cli").values() for header in includes} == {"cli", "include"}


def test_no_files_call_each_other_in_a_circle():
    objects = [
        BUILD / "obj" / (source.removesuffix(".c") + ".o") for source in sources("host") if source.endswith(".c")
    ]
    homes = {name: path for path in objects for name in symbols(path, "TDRB")}
    needs = {path: {homes[name] for name in symbols(path, "U") if name in homes} for path in objects}
    assert len(list(TopologicalSorter(needs).static_order())) == len(objects) > 100  # a circle raises CycleError


def test_the_libraries_never_print_exit_or_touch_signals():
    for name in ("libgradrec.a", "libgradrec-io.a"):
        called = {re.sub(r"^__(\w+)_chk$", r"\1", symbol) for symbol in symbols(BUILD / "lib" / name, "U")}
        assert "calloc" in called
        assert not called & FORBIDDEN_CALLS


def test_only_the_io_library_needs_the_libraries_of_the_formats():
    formats = r"expat|deflate|lz4|lzma|jansson"
    assert len(re.findall(formats, run("readelf", "-d", BUILD / "lib/libgradrec-io.so"))) == 5
    assert not re.search(formats, run("readelf", "-d", BUILD / "lib/libgradrec.so"))
