"""The build of the CUDA plug-in, what the tests do about a GPU, and the trace of the simulated device."""

import json
import os
import subprocess
import sys

import pytest
from project_tools import run
from support import BUILD, ROOT

sys.path.append(str(ROOT / "bench"))
import gpu_trace

TRACED = BUILD / "tests/libtraced-cuda.so"
needs_trace = pytest.mark.skipif(not TRACED.exists(), reason="the simulated device needs CUDA's headers")
PLAIN = {name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "MFLAGS", "GRADREC_CUDA"))}


def attempt(*words, **environment):
    return subprocess.run(list(map(str, words)), env=PLAIN | environment, capture_output=True, text=True, check=False)


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def driver_with(folder, devices):
    """A stand-in for NVIDIA's driver, which only counts its devices."""
    source = f"int cuInit(unsigned f) {{ return 0; }} int cuDeviceGetCount(int *n) {{ *n = {devices}; return 0; }}"
    run("cc", "-shared", "-fPIC", "-x", "c", "-", "-o", folder / "libcuda.so.1", input=source)
    return {"LD_LIBRARY_PATH": str(folder)}


def test_a_gpu_that_cannot_be_used_fails_the_tests(tmp_path):
    tests = BUILD / "tests/library-tests", "cuda"
    without = attempt(*tests, **driver_with(tmp_path, devices=0))
    assert without.returncode == 0 and "Skipped the tests on a real GPU" in without.stdout
    broken = attempt(*tests, **driver_with(tmp_path, devices=1))
    assert broken.returncode == 1 and "The tests cannot start: the cuda back end needs" in broken.stdout


def test_an_old_nvcc_is_left_out_with_the_reason(tmp_path):
    nvcc = script(tmp_path / "nvcc", '[ "$1" = --version ] && echo "Cuda compilation tools, release 11.8, V11.8.89"')
    made = attempt("make", "-C", ROOT, "plugin", f"NVCC={nvcc}", f"BUILD={tmp_path}/build")
    assert made.returncode == 0 and "is of CUDA 11, but the kernels need" in made.stdout


def test_only_libraries_that_the_probe_finds_are_used(tmp_path):
    nvcc = script(tmp_path / "nvcc", 'case "$*" in *-lcusparse) ;; *) exit 1 ;; esac')
    probed = attempt(ROOT / "tools/probe_cuda.sh", "libraries", nvcc, tmp_path)
    assert probed.stdout.split() == ["-DHAVE_CUSPARSE"] and "cusolver was left out" in probed.stderr


@pytest.mark.skipif(not (BUILD / "lib/libgradrec-cuda.so").exists(), reason="the plug-in was not built")
def test_the_plugin_links_none_of_nvidias_libraries():
    needed = [line for line in run("readelf", "-d", BUILD / "lib/libgradrec-cuda.so").splitlines() if "NEEDED" in line]
    assert needed and not any("libcu" in line for line in needed)


def test_compute_sanitizer_runs_where_there_is_a_gpu_and_its_findings_count(tmp_path):
    script(tmp_path / "nvidia-smi", "echo GPU 0")
    script(tmp_path / "compute-sanitizer", f'echo "$@" >> {tmp_path}/calls; case "$*" in *racecheck*) exit 1 ;; esac')
    path = f"{tmp_path}:{os.environ['PATH']}"
    assert attempt(ROOT / "tests/check_accesses.sh", "gpu", BUILD=str(BUILD), PATH=path).returncode == 1
    assert {line.split()[1] for line in (tmp_path / "calls").read_text().splitlines()} == {
        "memcheck",
        "initcheck",
        "synccheck",
        "racecheck",
    }


def planted(kernel, **environment):
    program = f"import ctypes, sys; sys.exit(ctypes.CDLL({str(TRACED)!r}).run_planted(b{kernel!r}))"
    return attempt(sys.executable, "-c", program, **environment)


@needs_trace
@pytest.mark.parametrize(
    ("kernel", "fault"),
    [
        ("forgotten_atomic", "a race in global memory"),
        ("blocks_collide", "a race in global memory"),
        ("missing_barrier", "a race in shared memory"),
        ("unwritten_read", "a read of unwritten bytes"),
        ("misaligned_read", "a misaligned access"),
    ],
)
def test_the_trace_finds_a_planted_fault(kernel, fault):
    found = planted(kernel)
    assert found.returncode and f"{kernel}: {fault}" in found.stderr


@needs_trace
def test_the_trace_passes_a_sound_kernel_and_counts_it_right(tmp_path):
    assert planted("sound").returncode == 0
    assert planted("sound", SIMULATOR_TRACE=str(tmp_path / "events")).returncode == 0
    counts = gpu_trace.totals(list(map(json.loads, (tmp_path / "events").read_text().splitlines())))
    warps = 8
    assert (counts["requests"], counts["sectors"], counts["sectors_over_needed"]) == (2 * warps, 9 * warps, 9 / 5)
    assert (counts["launches"], counts["chain"], counts["waits"], counts["allocations"]) == (1, 2, 1, 1)


@needs_trace
@pytest.mark.parametrize("method", ["auto", "ppr", "zz"])
@pytest.mark.parametrize(("pattern", "divisions"), [("regular", 40), ("kuhn", 10)])
def test_a_recovery_has_the_counts_of_a_gpu_program(tmp_path, pattern, divisions, method):
    """`make gpu-counts` holds larger meshes to the same limits."""
    grid = "--pattern", pattern, "--divisions", divisions, "--perturbation", 0.2
    run(BUILD / "bin/gradrec", "mesh", *grid, "--sample", "wave", "-o", tmp_path / "in.vtu")
    events = gpu_trace.trace(BUILD, tmp_path / "in.vtu", "--method", method, "--field", "u")
    counts = gpu_trace.totals(events)
    assert all(0 < counts[key] <= limit for key, limit in gpu_trace.LIMITS.items()), counts
    assert gpu_trace.adjacency(events)["sectors_per_request"] <= gpu_trace.MOST_SECTORS_PER_REQUEST
