"""The method that docs/contributing.md adds, added to a copy of the tree."""

import shutil

from project_tools import run, snippets
from support import BUILD, ROOT


def insert_before(path, mark, text):
    content = path.read_text()
    assert content.count(mark) == 1
    path.write_text(content.replace(mark, text + mark))


def test_worked_example(tmp_path):
    # With their times kept, the objects that the example leaves alone are not compiled again.
    for folder in ("host", "kernels", "tests", "bench"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy2(ROOT / "Makefile", tmp_path)
    shutil.copytree(BUILD / "obj", tmp_path / "build/obj")

    builder, declaration, row = snippets("docs/contributing.md", "c")
    (tmp_path / "host/recover/methods/plane.c").write_text(builder)
    insert_before(tmp_path / "host/recover/method.h", "method_builder build_cell_fit;", declaration)
    insert_before(tmp_path / "host/recover/methods/registry.c", "};\nenum { METHOD_COUNT", row)
    with (tmp_path / "tests/data/accuracy.txt").open("a") as pins:
        pins.writelines(snippets("docs/contributing.md", "text"))

    run("make", "-j2", "BUILD=build", "NVCC=", "test-programs", cwd=tmp_path)
    assert "plane " in run(tmp_path / "build/bin/gradrec", "info")
    run(tmp_path / "build/tests/library-tests", "cpu", cwd=tmp_path)
