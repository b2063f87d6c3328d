"""Bad files and bad usage get one clear line, and leave nothing behind."""

import resource
import signal
import subprocess
import time

import numpy as np
import pytest
import samples
from support import BUILD, ROOT, attach, make_grid, save

WRITERS = {
    "ascii": lambda path: samples.save_xml(samples.unstructured(), path),
    "raw": lambda path: samples.save_xml(samples.unstructured(), path, "raw", "ZLib"),
    "gmsh": lambda path: samples.save_gmsh(path, 4.1, True, "triangle"),
}


@pytest.mark.parametrize("form", WRITERS)
def test_truncation(gradrec, form):
    path = WRITERS[form](gradrec.folder / "in.msh")
    content = path.read_bytes().rstrip()
    for end in np.linspace(40, len(content) - 3, 12).astype(int):
        path.write_bytes(content[:end])
        assert "truncated" in gradrec.refuses(path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('NumberOfPoints="3"', 'NumberOfPoints="1099511627776"', "1099511627776 points"),
        ("0 1 2", "0 1 3", "cell 0 names point 3"),
        ("0 1 2", "0 -3 2", "point -3"),
        ("7.5", "nan", "point 1 is not finite"),
        ("11 12 13", "11 12", "has 2 values"),
        ("11 12 13", "11 1,2 13", 'found "1,2"'),
        (" 5\n", " 200\n", "type 200"),
        (" 5\n", " 9\n", "quadrilateral with 3 points"),
        ("<Points>", "<a>" * 100, "nested"),
        ("</Points>", "</Pints>", "mismatched tag"),
        ("<VTKFile", '<!DOCTYPE a [<!ENTITY e "x">]><VTKFile', "entities"),
    ],
)
def test_corruption(gradrec, old, new, cause):
    grid = make_grid(np.array([[0, 0, 0], [7.5, 0, 0], [0, 4, 0]]), [[0, 1, 2]], 5, {"u": np.array([11.0, 12, 13])})
    path = samples.save_xml(grid, gradrec.folder / "in.vtu")
    path.write_text(path.read_text().replace(old, new))
    assert cause in gradrec.refuses(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"CDF\x02rest", "Exodus"),
        (b"\x89HDF\r\n", "meshio convert"),
        (b'<?xml version="1.0"?><Xdmf/>', "XDMF"),
        (b"just some words", "not recognised"),
        (b"# vtk DataFile Version 3.0\n\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 1000 1000 1000\n", "no values"),
        (b"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n2000000000\n", "count of nodes"),
        (
            b'<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid><Piece Source="in"/></PUnstructuredGrid></VTKFile>',
            "nested",
        ),
    ],
)
def test_other_content(gradrec, content, cause):
    (gradrec.folder / "in").write_bytes(content)
    assert cause in gradrec.refuses(gradrec.folder / "in")


def test_compressed_size_is_checked_before_allocating(gradrec):
    path = samples.save_xml(samples.unstructured(), gradrec.folder / "in.vtu", "raw", "ZLib")
    head, mark, data = path.read_bytes().partition(b"   _")
    path.write_bytes(head + mark + data[:8] + 2 * (1 << 40).to_bytes(8, "little") + data[24:])
    assert "cannot hold" in gradrec.refuses(path)


@pytest.mark.parametrize("path", sorted((ROOT / "tests/fuzz/found").glob("*-*")), ids=lambda path: path.name[:24])
def test_what_the_fuzzers_found(gradrec, path):
    done = subprocess.run(
        [BUILD / "bin/gradrec", "recover", path, "-o", gradrec.output, "--quiet"],
        capture_output=True,
        timeout=20,
        check=False,
    )
    assert (done.returncode, done.stderr.count(b"\n")) in ((0, 0), (1, 1))


def test_wrong_names_list_the_right_ones(gradrec):
    gradrec.mesh("regular", 2, "--sample", "sine")
    assert "u, exact_gradient" in gradrec.refuses(gradrec.folder / "mesh.vtu", "--field", "T")
    assert "auto, ppr, zz" in gradrec.run("recover", "mesh.vtu", "-o", "x.vtu", "--method", "spr", status=2).stderr


@pytest.mark.parametrize(
    "words",
    [
        "",
        "frobnicate",
        "recover a.vtu",
        "recover a.vtu -o b.vtu --threads x",
        "recover a.vtu -o b.vtk",
        "mesh -o a.vtu --pattern round",
        "recover a -o b --derive stress",
    ],
)
def test_wrong_usage(gradrec, words):
    assert gradrec.run(*words.split(), status=2).stderr


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("--hesian", 2, "--hessian"),
        ("--field exact_gradiant", 1, 'mean "exact_gradient"'),
        ("-o --hessian", 2, "--hessian"),
        ("--derive stress --young 1 --poisson 0,3", 1, "comma"),
        ("--error --coefficient -1", 2, "negative"),
        ("--error --coefficient a", 1, "negative"),
        ("--method l2 --coefficient a", 1, "not positive"),
        ("--field u --derive vorticity", 1, "vector"),
        ("--derive stress --poisson 0.3 --material m --young 2=3", 1, "material 1.5"),
    ],
)
def test_a_slip_is_named(gradrec, words, status, cause):
    grid = gradrec.mesh("regular", 2, "--sample", "sine")
    attach(grid.vtk.GetCellData(), {"a": np.linspace(-1, 9, 8), "m": np.repeat([1.5, 2], 4)})
    save(grid.vtk, gradrec.folder / "in.vtu")
    assert cause in gradrec.run("recover", "in.vtu", "-o", "out.vtu", *words.split(), status=status).stderr


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0 0 0", "0\u00a00 0", "non-breaking space"),
        ("0 0 0", "0,5 0 0", "comma"),
        ("<Piece", f'<Piece a="{"a" * 20_000_000}"', "long"),
    ],
    ids=["space", "comma", "tag"],
)
def test_a_stray_character_is_named(gradrec, old, new, cause):
    gradrec.mesh("regular", 2, "--sample", "sine", "--encoding", "ascii")
    path = gradrec.folder / "mesh.vtu"
    path.write_text(path.read_text().replace(old, new, 1), encoding="utf-8")
    assert cause in gradrec.refuses(path)


@pytest.mark.parametrize("name", ["in.vtk", "in.vtu", "in.msh"])
def test_lines_may_end_in_a_bare_carriage_return(gradrec, name):
    path = gradrec.folder / name
    if name == "in.msh":
        samples.save_gmsh(path)
    else:
        (samples.save_legacy if name == "in.vtk" else samples.save_xml)(samples.image(), path)
    expected = gradrec.recover(path)["grad_u"]
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r"))
    assert np.array_equal(gradrec.recover(path)["grad_u"], expected, equal_nan=True)


def test_missing_gpu_is_named(gradrec):
    if "unavailable" not in gradrec.run("info").stdout:
        pytest.skip("there is a GPU")
    assert "cuda back end needs" in gradrec.run("solve", "--backend", "cuda", status=1).stderr


def test_full_disk_leaves_the_old_file(gradrec):
    gradrec.output.write_text("before")
    done = gradrec.run(
        "mesh",
        "-o",
        gradrec.output,
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
    )
    assert "cannot write" in done.stderr
    assert [path.read_text() for path in gradrec.folder.iterdir()] == ["before"]


def test_interrupt_leaves_nothing(gradrec):
    words = [BUILD / "bin/gradrec", "adapt", "-o", "out.pvd", "--max-points", "10000000", "--quiet"]
    with subprocess.Popen(words, cwd=gradrec.folder) as process:
        while not any(gradrec.folder.iterdir()) and process.poll() is None:
            time.sleep(0.01)
        process.terminate()
    assert process.returncode == -signal.SIGTERM and not any(gradrec.folder.iterdir())
