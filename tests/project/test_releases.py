"""What was written against a release works with today's libraries. The releases come from git's history."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from project_tools import run
from support import BUILD, ROOT

RELEASES = {"1.0.0": "fc0fba7"}
PYTHON_PROGRAM = """
import gradrec, meshio, numpy as np
from scipy.spatial import Delaunay
points = np.random.default_rng(1).random((99, 2))
cells = Delaunay(points).simplices
u = points[:, 0] * points[:, 1]
plan = gradrec.Plan(points, cells, "ppr")
assert np.allclose(gradrec.gradient(points, cells, u), points[:, ::-1])
assert np.allclose(plan.hessian(u), [[0, 1], [1, 0]], atol=1e-5)
assert np.allclose(plan.matrices()[0] @ u, points[:, 1])
assert plan.report()["plans"] == 1
mesh = gradrec.recover(meshio.Mesh(points, [("triangle", cells)], {"u": u}), error=True)
assert np.allclose(mesh.point_data["grad_u"][:, 1], points[:, 0])
print(gradrec.__file__)
"""


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    commit = RELEASES[request.param]
    if subprocess.run(f"git -C '{ROOT}' cat-file -e {commit}", shell=True, capture_output=True, check=False).returncode:
        pytest.skip(f"git's history does not have release {request.param}")
    folder = tmp_path_factory.mktemp("release")
    run(f"git -C '{ROOT}' archive {commit} host/include examples python tests/data | tar -x -C '{folder}'")
    return folder


def compile_and_run(source, include, folder):
    libraries = f"-L'{BUILD}/lib' -Wl,-rpath,'{BUILD}/lib' -lgradrec -lm"
    return run(f"cc -Wall -Werror -I'{include}' '{source}' {libraries} && ./a.out", cwd=folder)


@pytest.mark.parametrize("header", ["the release's", "today's"])
def test_its_example(release, header, tmp_path):
    include = (ROOT if header == "today's" else release) / "host/include"
    printed = compile_and_run(release / "examples/time_loop.c", include, tmp_path)
    assert max(map(float, re.findall(r"off by (?:at most )?(\S+)", printed))) < 0.01


def declarations(release):
    return re.sub(r"/\*.*?\*/", "", (release / "host/include/gradrec.h").read_text(), flags=re.DOTALL)


def test_its_members_and_constants_have_not_moved(release, tmp_path):
    header = declarations(release)
    figures = [
        name
        for body in re.findall(r"enum[^{;]*{(.*?)}", header, re.DOTALL)
        for name in re.findall(r"GRADREC_\w+", body)
    ]
    for body, struct in re.findall(r"typedef struct \w+ {(.*?)} (\w+);", header, re.DOTALL):
        for member in re.findall(r"(\w+)\s*[,;]", body):
            figures += [f"offsetof({struct}, {member})", f"sizeof((({struct} *)0)->{member})"]
    lines = "".join(f'printf("{figure} %ld\\n", (long){figure});\n' for figure in figures)
    source = tmp_path / "layout.c"
    source.write_text(f"#include <gradrec.h>\n#include <stdio.h>\nint main(void) {{\n{lines}}}\n")
    assert len(figures) > 150
    assert compile_and_run(source, ROOT / "host/include", tmp_path) == compile_and_run(
        source, release / "host/include", tmp_path
    )


def test_its_functions_are_exported_with_their_signatures(release, tmp_path):
    """C accepts a second declaration only if it agrees with the first."""
    prototypes = re.findall(r"^GRADREC_API ([^;]*;)", declarations(release), re.MULTILINE)
    names = (release / "tests/data/exported-symbols.txt").read_text().split()
    uses = ", ".join(f"(void (*)(void)){name}" for name in names)
    source = tmp_path / "functions.c"
    source.write_text(
        "\n".join(["#include <gradrec.h>", *prototypes, f"void (*all[])(void) = {{{uses}}};", "int main(void) {}"])
    )
    assert len(prototypes) == len(names)
    compile_and_run(source, ROOT / "host/include", tmp_path)


def test_its_python_package(release):
    package = release / "python/gradrec"
    for name in ("bin/gradrec", "lib/libgradrec.so"):
        (package / name).parent.mkdir()
        shutil.copy(BUILD / name, package / name)
    printed = run(sys.executable, "-B", "-c", PYTHON_PROGRAM, env=os.environ | {"PYTHONPATH": str(package.parent)})
    assert printed.startswith(str(package))
