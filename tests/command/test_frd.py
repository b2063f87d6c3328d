"""CalculiX's result files. Those in tests/data/frd come from CalculiX 2.20."""

import re
import struct

import numpy as np
import pytest
from support import ROOT, SHARED, Grid
from vtkmodules.vtkCommonDataModel import vtkGenericCell

FOLDER = ROOT / "tests/data/frd"
TEXT = (FOLDER / "ascii.frd").read_text()
SLOPES = np.array([[0, 0.02, 0], [0, 0, -0.01], [0, 0.03, 0]])
SOLIDS = 6
CORNERS = np.vstack([np.zeros(3), np.eye(3)])


def reference_points(cell_type):
    cell = vtkGenericCell()
    cell.SetCellType(int(cell_type))
    return np.reshape(cell.GetParametricCoords(), (-1, 3))[: cell.GetNumberOfPoints()]


def written(gradrec, content):
    path = gradrec.folder / "in.frd"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.mark.parametrize("name", ["ascii", "binary"])
def test_all_cell_types_materials_and_steps(gradrec, name):
    gradrec.run("recover", FOLDER / f"{name}.frd", "-o", "out.pvd", "--field", "DISP", "--report", "report.json")
    assert re.findall('timestep="(.*?)"', (gradrec.folder / "out.pvd").read_text()) == ["1", "2"]
    assert gradrec.report["plans"] == 1
    for step in range(2):
        result = Grid(gradrec.folder / f"out_000{step}.vtu")
        assert result.types.tolist() == [12, 13, 10, 25, 26, 24, 5, 22, 9, 23, 3, 21]
        for place, (cell_type, cell) in enumerate(zip(result.types, result.cells)):
            assert np.array_equal(result.points[cell], reference_points(cell_type) - [2 * place, 0, 0])
            assert result["node_id"][cell[0]] == 100 * (place + 1)
        assert result.cell_data["element_id"].tolist() == list(range(10, 130, 10))
        assert result.cell_data["material"].tolist() == 3 * [1] + 9 * [2]
        in_solids = np.concatenate(result.cells[:SOLIDS])
        assert np.allclose(result["grad_DISP"][in_solids], (step + 1) * SLOPES.ravel(), atol=1e-7)


@pytest.mark.parametrize("name", ["ascii", "binary"])
def test_the_solvers_stress_is_ours_in_vtks_order(gradrec, name):
    elasticity = "--material", "material", "--young", "1=100,2=300", "--poisson", 0.25
    result = gradrec.recover(
        FOLDER / f"{name}.frd", "--step", "last", "--field", "DISP", "--derive", "stress", *elasticity
    )
    in_solids = np.concatenate(result.cells[:SOLIDS])
    ours = result["stress_DISP"][in_solids][:, [0, 4, 8, 1, 5, 2]]
    assert np.abs(ours).max() > 1 and np.allclose(result["STRESS"][in_solids], ours, atol=1e-3)
    assert result.vtk.GetPointData().GetArray("STRESS").GetComponentName(5) == "SZX"


def short_format(text):
    text = re.sub(r"(?m)^( +[23]C.*|  100C.*)1$", r"\g<1>0", text)
    text = re.sub(r"(?m)^ -1 {5}", " -1", text)
    return re.sub(r"(?m)^ -2.*", lambda line: " -2" + "".join(f"{node:>5}" for node in line[0].split()[1:]), text)


def windows_exponents(text):
    def widened(number):
        return f"{number[1].strip()}0{number[2]}".rjust(12)

    return re.sub(r"(?m)^ -1.*", lambda line: re.sub(r"([ -]\d\.\d{5}E[+-])(\d\d)", widened, line[0]), text)


@pytest.mark.parametrize("change", [short_format, windows_exponents, lambda text: text.replace("\n", " \r\n")])
def test_other_spellings_give_the_same(gradrec, change):
    expected = gradrec.recover(FOLDER / "ascii.frd", "--step", 1)
    assert change(TEXT) != TEXT
    result = gradrec.recover(written(gradrec, change(TEXT)), "--step", 1)
    assert np.array_equal(result.points, expected.points) and np.array_equal(result.connectivity, expected.connectivity)
    assert all(np.array_equal(result[name], values, equal_nan=True) for name, values in expected.point_data.items())


def data_lines(rows, encoding):
    if encoding > 1:
        return b"".join(struct.pack(f"<i{len(row)}{'fd'[encoding - 2]}", node, *row) for node, row in rows.items())
    lines = [
        (f" -2{'':10}" if first else f" -1{node:10}") + "".join(f"{value:12.5E}" for value in row[first : first + 6])
        for node, row in rows.items()
        for first in range(0, len(row), 6)
    ]
    return "\n".join([*lines, " -3\n"]).encode()


def result_block(name, rows, step=1, value=1.0, encoding=1, kind=1, width=None):
    width = width or len(next(iter(rows.values())))
    lines = [
        f"  100CL  101{value:12.5E}{len(rows):12}{'':20} 0{step:5}{'':10}{encoding:2}",
        f" -4  {name:8}{width:5}{kind:5}",
    ]
    lines += [f" -5  C{k:<7}    1    1    0    0" for k in range(width)]
    return "\n".join([*lines, ""]).encode() + data_lines(rows, encoding)


def tetrahedron(*blocks, encoding=1):
    """Its nodes are 1 to 4."""
    nodes = f"    2C{4:30}{encoding:38}\n".encode() + data_lines(dict(enumerate(CORNERS, 1)), encoding)
    element = f"    3C{1:30}{1:38}\n -1{7:10}    3    9    1\n -2{1:10}{2:10}{3:10}{4:10}\n -3\n".encode()
    return b"    1C\n" + nodes + element + b"".join(blocks) + b" 9999\n"


def along_x(slope):
    return {node: [slope * x[0]] for node, x in enumerate(CORNERS, 1)}


@pytest.mark.parametrize("encoding", [1, 2, 3])
def test_many_components_and_nodes_without_a_value(gradrec, encoding):
    rows = {3: np.arange(14) - 7.0, 1: np.arange(14) / 4}
    blocks = result_block("T", along_x(2), encoding=encoding), result_block("<S&V>", rows, encoding=encoding)
    result = gradrec.recover(written(gradrec, tetrahedron(*blocks, encoding=encoding)), "--field", "T")
    assert np.allclose(result["grad_T"], [2, 0, 0]) and result.cell_data["group"].tolist() == [9]
    assert np.array_equal(result["<S&V>"][[2, 0]], [*rows.values()]) and np.isnan(result["<S&V>"][[1, 3]]).all()


def test_modes_of_one_frequency_stay_steps_of_their_own(gradrec):
    modes = [result_block("T", along_x(mode), step=mode, value=50) for mode in (1, 2)]
    gradrec.run("recover", written(gradrec, tetrahedron(*modes)), "-o", "out.pvd")
    for mode in (1, 2):
        result = gradrec.recover(gradrec.folder / "out.pvd", "--step", mode - 1, "--field", "T")
        assert np.allclose(result["grad_T"], [mode, 0, 0]) and result.field_data["step_value"].tolist() == [50]


def test_what_is_not_carried_over_is_named(gradrec):
    gradrec.recover(written(gradrec, tetrahedron(result_block("T", along_x(1) | {9: [1]}))))
    assert "nodes that have no coordinates" in gradrec.last.stderr
    gradrec.recover(written(gradrec, tetrahedron(result_block("T", along_x(1)), result_block("S", along_x(1), kind=2))))
    assert "result per material, S," in gradrec.last.stderr


GOOD = tetrahedron(result_block("T", along_x(1)))
MANY_NODES = f"    2C{0:30}{2:38}\n".encode() + data_lines({node: [0, 0, node] for node in range(5, 20000)}, 2)
BROKEN = {
    "lacks its last line": GOOD.replace(b" 9999\n", b""),
    "has the type 13": GOOD.replace(b"    3    9", b"   13    9"),
    "has 4 of its 8 nodes": GOOD.replace(b"    3    9", b"    1    9"),
    "more than its 3 nodes": GOOD.replace(b"    3    9", b"    7    9"),
    "element 7 names node 5": GOOD.replace(b"3         4\n", b"3         5\n"),
    "node 1 is defined twice": GOOD.replace(b" -1         2", b" -1         1", 1),
    "line 4: expected 3 numbers": GOOD.replace(b"1.00000E+00", b"1,00000E+00", 1),
    "more than the 1 numbers": tetrahedron(result_block("T", {1: [1, 2]}, width=1)),
    "a second mesh": GOOD.replace(b" 9999\n", GOOD),
    "has no elements": b"    1C\n" + result_block("T", along_x(1)) + b" 9999\n",
    "values for each byte": tetrahedron(MANY_NODES, result_block("T", {1: np.zeros(9000)})),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_faults_are_named(gradrec, cause):
    assert cause in gradrec.refuses(written(gradrec, BROKEN[cause]))


@pytest.mark.parametrize("name", ["ascii", "binary"])
def test_a_file_cut_anywhere_is_refused(gradrec, name):
    content = (FOLDER / f"{name}.frd").read_bytes()
    for length in np.random.default_rng(1).integers(8, len(content) - 3, 12):
        gradrec.refuses(written(gradrec, content[:length]), "--step", 0)


def test_it_is_never_replaced_by_its_output(gradrec):
    path = written(gradrec, GOOD)
    gradrec.run("recover", path, "-o", path, status=1)
    assert path.read_bytes() == GOOD


@pytest.mark.skipif(not (SHARED / "formats/frd").exists(), reason="there are no shared files")
@pytest.mark.parametrize(("name", "steps", "points"), [("ccx223/mesh", 2, 190), ("thermomech/thermomech", 3, 522)])
def test_other_versions_files(gradrec, name, steps, points):
    gradrec.run("recover", SHARED / f"formats/frd/{name}.frd", "-o", "out.pvd", "--report", "report.json")
    assert (gradrec.report["steps"], gradrec.report["points"]) == (steps, points)
