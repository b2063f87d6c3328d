"""ParaView's .series files, and picking one step of a series."""

import json
import re

import numpy as np
import pytest
from support import make_grid, parts, save

TIMES = [0, 0.1, 2.5e3]


@pytest.fixture
def series(gradrec):
    """Step s has the slope s + 1 along x."""
    x, cells, cell_type = parts(gradrec, "regular", 3)
    (gradrec.folder / "steps").mkdir()
    for step in range(len(TIMES)):
        save(make_grid(x, cells, cell_type, {"u": (step + 1) * x[:, 0]}), gradrec.folder / f"steps/é{step}.vtu")
    return listed(gradrec, [{"name": f"steps/é{step}.vtu", "time": time} for step, time in enumerate(TIMES)])


def listed(gradrec, files):
    path = gradrec.folder / "in.vtu.series"
    path.write_text(json.dumps({"file-series-version": "1.0", "files": files}))
    return path


def output_times(gradrec, source, *options):
    gradrec.run("recover", source, "-o", "out.pvd", "--report", "report.json", *options)
    return re.findall('timestep="(.*?)"', (gradrec.folder / "out.pvd").read_text())


def test_a_file_series_is_planned_once(gradrec, series):
    assert output_times(gradrec, series) == ["0", "0.1", "2500"]
    assert gradrec.report["plans"] == 1
    assert re.search(r"steps and their times:\n +0 +0\n +1 +0.1\n +2 +2500\n", gradrec.run("info", series).stdout)


@pytest.mark.parametrize("time", [{}, {"time": 7}])
def test_steps_without_times_of_their_own_get_their_numbers(gradrec, series, time):
    files = [{"name": f"steps/é{step}.vtu", **time} for step in range(2)]
    assert output_times(gradrec, listed(gradrec, files)) == ["0", "1"]


@pytest.mark.parametrize(
    ("options", "step"),
    [
        (("--step", 0), 0),
        (("--step", "last"), 2),
        (("--time", 0), 0),
        (("--time", 0.10000001), 1),
        (("--time", "2.5e3"), 2),
    ],
)
def test_one_step_gives_one_file(gradrec, series, options, step):
    assert np.allclose(gradrec.recover(series, *options)["grad_u"], [step + 1, 0, 0])
    assert gradrec.report["steps"] == 1
    assert output_times(gradrec, series, *options) == [f"{TIMES[step]:g}"]


def test_comments_and_last_commas_pass_as_in_paraview(gradrec, series):
    (gradrec.folder / "steps/é1.vtu").rename(gradrec.folder / 'a\\",]')
    series.write_text('{"files": [ // two\n{"name": "steps//é0.vtu", "time": 3,}, {"name": "a\\\\\\",]"}, /* ] */ ],}')
    assert output_times(gradrec, series) == ["3", "1"]


def test_a_step_that_is_not_there_is_refused(gradrec, series):
    assert "count from 0 to 2" in gradrec.refuses(series, "--step", 3)
    assert "count from 0 to 2" in gradrec.refuses(series, "--step", 10**30)
    assert "the nearest is step 1, at 0.1" in gradrec.refuses(series, "--time", 0.11)
    single = gradrec.folder / "steps/é0.vtu"
    assert "gives no times" in gradrec.refuses(single, "--time", 0)
    assert np.allclose(gradrec.recover(single, "--step", "last")["grad_u"], [1, 0, 0])


@pytest.mark.parametrize(
    "options", [(), ("--step", -1), ("--step", "first"), ("--time", "nan"), ("--step", 0, "--time", 0)]
)
def test_wrong_usage(gradrec, series, options):
    assert re.search("--step|--time", gradrec.run("recover", series, "-o", "out.vtu", *options, status=2).stderr)


def test_no_step_is_replaced_by_the_output(gradrec, series):
    for output in (gradrec.folder / "steps/é1.vtu", series):
        before = output.read_bytes()
        gradrec.run("recover", series, "--step", 0, "-o", output, status=1)
        assert output.read_bytes() == before


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"files": [', "this JSON is broken"),
        ('{"schema": 1}', 'no list "files"'),
        ('{"files": []}', "names no file"),
        ('{"files": [{"name": "a.vtu", "time": "1"}]}', "entry 0"),
        ('{"files": [{"name": "http://localhost/a.vtu"}]}', "No such file"),
        ('{"files": [{"name": "in.series"}]}', "series of several steps"),
    ],
)
def test_faults_are_named(gradrec, text, cause):
    path = gradrec.folder / "in.series"
    path.write_text(text)
    assert cause in gradrec.refuses(path)
