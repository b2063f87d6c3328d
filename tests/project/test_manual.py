"""The manual's pages, followed as a reader would."""

import os
import re
import sys

import pytest
from project_tools import run, snippets
from support import BUILD, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_tutorial(tmp_path):
    environment = os.environ | {"PATH": f"{BUILD / 'bin'}:{os.environ['PATH']}"}
    printed = run("set -e\n" + "".join(snippets("docs/tutorial.md", "sh")), cwd=tmp_path, env=environment)
    for shown in snippets("docs/tutorial.md", "text"):
        assert shown in printed
    run(sys.executable, "-c", *snippets("docs/tutorial.md", "python"), cwd=tmp_path)
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_exist(page):
    text = page.read_text()
    linked = [page.parent / target for target in re.findall(r"\]\((?!http)([^)#]+)", text)]
    named = [ROOT / path for path in re.findall(r"`((?:host|kernels|tests|bench|examples|tools)/[\w./-]+)`", text)]
    assert [path for path in linked + named if not path.exists() and path.name != "plane.c"] == []
