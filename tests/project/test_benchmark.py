"""The benchmark programs and the plots."""

import json
import os
import re
import subprocess
import sys

import pytest
from project_tools import run
from support import BUILD, ROOT

SIMULATOR = BUILD / "tests/libsimulated-cuda.so"
SMALL = os.environ | {"GRADREC_TRIAD_MB": "8"}


def plot(results, plots):
    run(sys.executable, ROOT / "plots/plot.py", results, plots)
    return (plots / "index.html").read_text()


def test_small_sizes_of_the_papers(tmp_path):
    printed = run(BUILD / "bin/gradrec-papers", "--quick", "--output", tmp_path / "papers.json")
    passed, compared = map(int, printed.splitlines()[-1].split()[0:3:2])
    assert passed == compared > 300
    assert "Heimsund, Tai and Wang: adaptive" in plot(tmp_path, tmp_path / "plots")


@pytest.mark.parametrize("flag", ["--benchmark_filter=nothing", "--frobnicate"])
def test_wrong_flags_fail(flag):
    assert subprocess.run([BUILD / "bin/gradrec-bench", flag], capture_output=True, check=False).returncode


def test_names_in_a_result_stay_text(tmp_path):
    result = json.loads((ROOT / "results/peers.json").read_text())
    result["context"]["gpu"] = "<b>MADE UP</b>"
    (tmp_path / "made-up.json").write_text(json.dumps(result))
    assert "&lt;b&gt;MADE UP" in plot(tmp_path, tmp_path / "plots")


def gpu_rows(names):
    """Without their sizes."""
    return {re.sub(r"nodes:.*", "", name) for name in names if "/cuda/" in name}


@pytest.mark.skipif(not SIMULATOR.exists(), reason="the simulated device needs CUDA's headers")
def test_every_gpu_row_runs_on_the_simulated_device_and_cannot_be_recorded(tmp_path):
    simulated = os.environ | {"GRADREC_CUDA_PLUGIN": str(SIMULATOR), "OMP_NUM_THREADS": "2"}
    assert not gpu_rows(run(BUILD / "bin/gradrec-bench", "--benchmark_list_tests", env=simulated).split())

    flags = "--small", "--benchmark_min_time=1e-9", f"--benchmark_out={tmp_path}/throughput.json"
    run(BUILD / "bin/gradrec-bench", *flags, env=simulated)
    rows = json.loads((tmp_path / "throughput.json").read_text())["benchmarks"]
    on_gpu = gpu_rows(row["name"] for row in rows)
    recorded = json.loads((ROOT / "results/throughput.json").read_text())["benchmarks"]
    assert gpu_rows(row["name"].replace("/cpu/", "/cuda/") for row in recorded if "lapack" not in row["name"]) < on_gpu
    assert min(row["min_s"] for row in rows if "/cuda/" in row["name"]) >= 3600

    page = plot(tmp_path, tmp_path / "plots")
    assert all(f'alt="gpu-{name}"' in page for name in ("engines", "against-cpu", "roofline"))
    assert page.index("No GPU ran these rows") < page.index("<img") and "GPU over CPU" in page

    before = (ROOT / "results/throughput.json").read_bytes()
    refusal = subprocess.run(
        ["make", "-C", ROOT, "record", f"RESULTS={tmp_path}"], capture_output=True, text=True, check=False
    )
    assert refusal.returncode and "cannot be recorded" in refusal.stderr
    assert (ROOT / "results/throughput.json").read_bytes() == before


def test_recorded_results_still_open_and_show_no_gpu_that_did_not_run(tmp_path):
    page, recorded = plot(ROOT / "results", tmp_path), json.loads((ROOT / "results/throughput.json").read_text())
    assert 'alt="throughput-perturbed"' in page and 'alt="roofline"' in page and "serial share" in page
    assert 'alt="workloads"' in page and "Median times" in page
    assert ('alt="gpu-engines"' in page) == (recorded["context"]["gpu"] != "none")


def test_results_with_best_times_still_open(tmp_path):
    result = json.loads((ROOT / "results/peers.json").read_text())
    del result["statistic"]
    for step in result["steps"].values():
        del step["median_s"]
    (tmp_path / "peers.json").write_text(json.dumps(result))
    assert "Best times" in plot(tmp_path, tmp_path / "plots")


def test_every_operator_has_the_same_meshes_and_its_error(tmp_path):
    flags = "--benchmark_filter=/triangle/.*/cpu/.*nodes:1024/", "--benchmark_min_time=0.001"
    run(BUILD / "bin/gradrec-bench", *flags, f"--benchmark_out={tmp_path}/small.json", env=SMALL)
    printed = run(sys.executable, ROOT / "plots/plot.py", tmp_path, tmp_path / "plots", "--print", "throughput")
    lines = [line.split() for line in printed.splitlines() if "triangle," in line]
    uniform, perturbed = ({line[0]: line for line in lines if line[2] == mesh} for mesh in ("uniform", "perturbed"))
    assert len(perturbed) == 10 and set(uniform) - set(perturbed) == {"global-average", "steklov"}
    assert float(perturbed["auto"][-1]) < float(perturbed["ppr"][-1]) < float(perturbed["mean"][-1]) < 0.1
    page = (tmp_path / "plots/index.html").read_text()
    assert page.index('alt="operators"') < page.index("<table") and "GPU over CPU" not in page


def test_results_are_set_side_by_side(tmp_path):
    """The second has no errors, as the first release's results have none."""
    result = json.loads((ROOT / "results/throughput.json").read_text())
    result["context"]["commit"] = "<i>other</i>"
    result["benchmarks"] = [row for row in result["benchmarks"] if row["name"].startswith("ppr/one-shot/triangle/")]
    for row in result["benchmarks"]:
        del row["error"]
        row["nodes_per_s"] = 1e9 / 1234.5
    (tmp_path / "other.json").write_text(json.dumps(result))
    files = [ROOT / "results/throughput.json", tmp_path / "other.json", *2 * [ROOT / "results/workloads.json"]]
    run(sys.executable, ROOT / "plots/plot.py", *files, tmp_path / "plots")
    page = (tmp_path / "plots/index.html").read_text()
    assert re.search(r"<td>ppr<td>triangle<td>one-shot<td>1000000<td>[\d.]+<td>1234.5", page)
    assert "&lt;i&gt;other" in page and "run 2, times VTK" in page and 'alt="side-by-side-times"' in page
    assert (tmp_path / "plots/operators-run-1.png").exists()
