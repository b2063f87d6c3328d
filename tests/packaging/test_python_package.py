"""Installs the Python package in clean virtual environments, and runs its tests there."""

import os
import shutil
import sys

import pytest
from project_tools import readme_snippet, run
from support import BUILD, ROOT

ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "MFLAGS", "BUILD"))}


def pip(python, *words, **options):
    return run(python, "-m", "pip", *words, "--quiet", "--disable-pip-version-check", **options)


def clean_python(folder):
    run(sys.executable, "-m", "venv", folder / "venv")
    return folder / "venv/bin/python"


def test_wheel(tmp_path):
    python = clean_python(tmp_path)
    pip(python, "wheel", "--no-deps", "-w", tmp_path, ROOT, env=ENVIRONMENT | {"GRADREC_BUILD": str(BUILD)})
    pip(python, "install", "--no-compile", *tmp_path.glob("gradrec-*.whl"), "pytest", "meshio", "pyvista", "scikit-fem")
    assert run(tmp_path / "venv/bin/gradrec", "--version").startswith("gradrec 1.")
    simulator = BUILD / "tests/libsimulated-cuda.so"
    device = {"GRADREC_CUDA_PLUGIN": str(simulator)} if simulator.exists() else {}
    run(python, "-m", "pytest", "-q", ROOT / "tests/python", cwd=tmp_path, env=ENVIRONMENT | device)
    assert "[2. 3.]" in run(python, "-c", readme_snippet("python"), cwd=tmp_path)
    last = run(python, ROOT / "examples/scikit_fem_order.py").splitlines()[-1].split()
    assert float(last[2]) < 1.05 and float(last[4]) > 1.9


@pytest.mark.skipif(not (ROOT / ".git").exists() or not shutil.which("git"), reason="this is no git checkout")
def test_install_from_git(tmp_path):
    python = clean_python(tmp_path)
    quickly = {"CFLAGS": "-O0 -DGRADREC_QUICK_BUILD", "GRADREC_CUDA": "0"}
    pip(python, "install", "--no-compile", f"git+file://{ROOT}", env=ENVIRONMENT | quickly)
    assert "[2. 3.]" in run(python, "-c", readme_snippet("python"), cwd=tmp_path)
    assert "methods" in run(tmp_path / "venv/bin/gradrec", "info")
