"""No output replaces an input or another output."""

import os
import subprocess

import pytest
from support import BUILD, Grid, linear, save


def write_series(gradrec, names, times=None):
    grid = gradrec.mesh("regular", 3, "--sample", "wave")
    for name in names:
        save(grid.vtk, gradrec.folder / name)
    times = times or range(len(names))
    steps = "".join(f'<DataSet timestep="{time}" file="{name}"/>' for time, name in zip(times, names))
    (gradrec.folder / "run.pvd").write_text(f'<VTKFile type="Collection"><Collection>{steps}</Collection></VTKFile>')


def refused_untouched(gradrec, *words, status):
    def contents():
        return {path: path.read_bytes() for path in gradrec.folder.iterdir() if path.is_file()}

    before = contents()
    message = gradrec.run(*words, status=status).stderr
    assert contents() == before
    return message


SIZES = ["--field", "u", "--target-cells", 10, "--size-field"]


@pytest.mark.parametrize(
    ("words", "victim"),
    [
        (["run.pvd", "-o", "flow.pvd"], "flow_0001.vtu"),
        (["run.pvd", "-o", "run.pvd"], "run.pvd"),
        (["run.pvd", "-o", "out.pvd", "--report", "flow_0003.vtu"], "flow_0003.vtu"),
        (["run.pvd", "-o", "out.pvd", "--report", "out_0001.vtu"], "out_0001.vtu"),
        (["mesh.vtu", "-o", "out.vtu", "--report", "mesh.vtu"], "mesh.vtu"),
        (["mesh.vtu", "-o", "out.vtu", "--report", "soft.json"], "soft.json"),
        (["mesh.vtu", "-o", "out.vtu", "--report", "hard.json"], "hard.json"),
        (["mesh.vtu", "-o", "out.vtu", "--report", "here/out.vtu"], "out.vtu"),
        (["mesh.vtu", "-o", "out.vtu", *SIZES, "soft.pos"], "soft.pos"),
        (["mesh.vtu", "-o", "out.vtu", "--report", "a.pos", *SIZES, "a.pos"], "a.pos"),
        (["mesh.vtu", "-o", "flow_0001.vtu", "--method", "l2", "--coarse", "flow_0001.vtu"], "flow_0001.vtu"),
        (["all.pvtu", "-o", "flow_0002.vtu"], "flow_0002.vtu"),
    ],
)
def test_clash_is_refused(gradrec, words, victim):
    folder = gradrec.folder
    write_series(gradrec, [f"flow_{step:04}.vtu" for step in (1, 2, 3)])
    pieces = '<Piece Source="flow_0001.vtu"/><Piece Source="flow_0002.vtu"/>'
    (folder / "all.pvtu").write_text(
        f'<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>{pieces}</PUnstructuredGrid></VTKFile>'
    )
    (folder / "soft.json").symlink_to("mesh.vtu")
    (folder / "soft.pos").symlink_to("mesh.vtu")
    (folder / "here").symlink_to(".")
    os.link(folder / "mesh.vtu", folder / "hard.json")
    assert victim in refused_untouched(gradrec, "recover", *words, status=1)


def test_a_single_file_is_updated_in_place(gradrec):
    gradrec.mesh("regular", 3, "--sample", "wave")
    gradrec.run("recover", "mesh.vtu", "-o", "./mesh.vtu", "--field", "u")
    assert {"u", "grad_u"} <= Grid(gradrec.folder / "mesh.vtu").point_data.keys()


def test_read_only_output_is_refused(gradrec):
    gradrec.mesh("regular", 3, "--sample", "wave")
    gradrec.output.write_text("precious")
    gradrec.output.chmod(0o444)
    assert "read-only" in refused_untouched(gradrec, "recover", "mesh.vtu", "-o", "out.vtu", status=1)


def test_several_steps_do_not_go_into_one_file(gradrec):
    write_series(gradrec, ["a.vtu", "b.vtu", "c.vtu", "d.vtu"], times=[0, 1, 2, 0])
    assert ".pvd" in refused_untouched(gradrec, "recover", "run.pvd", "-o", "x.vtu", status=2)


def write_steps_in_one_file(gradrec):
    x = gradrec.mesh("regular", 1).points

    def array(text, attributes):
        return f'<DataArray format="ascii" {attributes}>{" ".join(map(str, text))}</DataArray>'

    values = [array(k * linear(x), f'type="Float64" Name="u" TimeStep="{k - 1}"') for k in (1, 2)]
    cells = {"connectivity": [0, 1, 2, 1, 3, 2], "offsets": [3, 6], "types": [5, 5]}
    cells = [array(numbers, f'type="Int32" Name="{name}"') for name, numbers in cells.items()]
    points = array(x.ravel(), 'type="Float64" NumberOfComponents="3"')
    (gradrec.folder / "steps.vtu").write_text(
        '<VTKFile type="UnstructuredGrid"><UnstructuredGrid TimeValues="0.5 1.5">'
        f'<Piece NumberOfPoints="4" NumberOfCells="2"><PointData>{"".join(values)}</PointData>'
        f"<Points>{points}</Points><Cells>{''.join(cells)}</Cells></Piece></UnstructuredGrid></VTKFile>"
    )


def test_time_values_make_a_series(gradrec):
    write_steps_in_one_file(gradrec)
    assert ".pvd" in refused_untouched(gradrec, "recover", "steps.vtu", "-o", "x.vtu", status=2)
    gradrec.run("recover", "steps.vtu", "-o", "x.pvd")
    assert 'timestep="1.5" file="x_0001.vtu"' in (gradrec.folder / "x.pvd").read_text()
    slopes = [Grid(gradrec.folder / f"x_000{step}.vtu")["grad_u"][0, 0] for step in (0, 1)]
    assert slopes == pytest.approx([2, 4])


def test_an_error_names_its_step(gradrec):
    write_series(gradrec, ["a.vtu", "b.vtu"])
    gradrec.run("mesh", "-o", "b.vtu", "--pattern", "regular", "--divisions", 2)
    assert "step 1 (time 1)" in refused_untouched(
        gradrec, "recover", "run.pvd", "-o", "x.pvd", "--field", "u", status=1
    )


@pytest.mark.parametrize("words", [["info"], ["--help"], ["--version"], ["recover", "--help"]])
def test_text_that_cannot_be_printed_is_a_failure(words):
    with open("/dev/full", "w") as full:
        done = subprocess.run([BUILD / "bin/gradrec", *words], stdout=full, stderr=subprocess.PIPE, check=False)
    assert done.returncode == 1 and b"standard output" in done.stderr
