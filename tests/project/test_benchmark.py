"""The benchmark programs and the plots."""

import json
import os
import subprocess
import sys

import pytest
from project_tools import run
from support import BUILD, ROOT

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


def test_gpu_plots_from_made_up_figures(tmp_path):
    """These rows come from no GPU. They are the CPU's, renamed, and never leave the test's folder."""
    flags = "--benchmark_filter=^(auto|ppr|fem)/.*/perturbed/cpu/.*nodes:(1024|1000)/", "--benchmark_format=json"
    result = json.loads(run(BUILD / "bin/gradrec-bench", *flags, "--benchmark_min_time=0.001", env=SMALL))
    result["context"]["gpu"] = "<b>MADE UP</b>"
    result["benchmarks"] += [
        row | {"name": row["name"].replace("/cpu/fused/", f"/cuda/{engine}/"), "with_transfers_s": 2 * row["median_s"]}
        for row in result["benchmarks"]
        for engine in ("fused", "cublas", "cusolver", "cusparse")
    ]
    (tmp_path / "made-up.json").write_text(json.dumps(result))
    page = plot(tmp_path, tmp_path / "plots")
    assert "&lt;b&gt;MADE UP" in page and 'alt="gpu-engines"' in page and 'alt="gpu-against-cpu"' in page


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
