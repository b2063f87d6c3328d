"""Installs the project, and uses it from elsewhere."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from project_tools import make, readme_snippet, run
from support import ROOT


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """The environment of a user of an installation that was moved after `make install`."""
    folder = tmp_path_factory.mktemp("installed")
    make("install", f"DESTDIR={folder}", "PREFIX=/staged")
    prefix = (folder / "staged").rename(folder / "moved")
    return os.environ | {
        "PREFIX": str(prefix),
        "PATH": f"{prefix}/bin:{os.environ['PATH']}",
        "PKG_CONFIG_PATH": f"{prefix}/lib/pkgconfig",
        "LD_LIBRARY_PATH": f"{prefix}/lib",
    }


def worst_error(printed):
    return max(map(float, re.findall(r"off by (?:at most )?(\S+)", printed)))


def test_pkg_config_and_the_readme_s_c(installed, tmp_path):
    shutil.copy(ROOT / "examples/time_loop.c", tmp_path)
    (tmp_path / "readme.c").write_text(readme_snippet("c"))
    flags = "-Wall -Wextra -Werror -pedantic $(pkg-config --cflags --libs gradrec) -lm && ./a.out"
    assert worst_error(run(f"cc time_loop.c {flags}", cwd=tmp_path, env=installed)) < 0.01
    assert run(f"cc readme.c {flags}", cwd=tmp_path, env=installed) == "2 3\n"
    run("c++ -x c++ -fsyntax-only -Wall -Werror $PREFIX/include/gradrec*.h", env=installed)


def test_pkg_config_of_the_formats(installed, tmp_path):
    build = f"cc {ROOT}/examples/recover_file.c -Wall -Wextra -Werror $(pkg-config --cflags --libs gradrec-io)"
    run(f"{build} && gradrec mesh --sample sine -o in.vtu", cwd=tmp_path, env=installed)
    assert "u: the raw gradient is off" in run("./a.out in.vtu ours.vtu", cwd=tmp_path, env=installed)
    run("gradrec recover in.vtu -o command.vtu --error && cmp ours.vtu command.vtu", cwd=tmp_path, env=installed)


def test_cmake_shared_and_static(installed, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    run("cmake -S examples -B built -DCMAKE_PREFIX_PATH=$PREFIX && cmake --build built", cwd=tmp_path, env=installed)
    assert worst_error(run("built/time_loop && built/time_loop_static", cwd=tmp_path)) < 0.01
    run("gradrec mesh --sample sine -o in.vtu", cwd=tmp_path, env=installed)
    run("built/recover_file in.vtu a.vtu && built/recover_file_static in.vtu b.vtu && cmp a.vtu b.vtu", cwd=tmp_path)


@pytest.mark.skipif(not shutil.which("nvcc"), reason="there is no nvcc")
def test_device_example(installed, tmp_path):
    run(f"nvcc {ROOT}/examples/device_loop.cu $(pkg-config --cflags --libs gradrec)", cwd=tmp_path, env=installed)
    done = subprocess.run(tmp_path / "a.out", env=installed, capture_output=True, text=True, check=False)
    assert "needs a GPU" in done.stderr if done.returncode else worst_error(done.stdout) < 0.01


def test_readme_s_commands_and_a_short_benchmark(installed, tmp_path):
    assert "estimated relative error" in run(
        "set -e\n" + readme_snippet("sh", "gradrec mesh"), cwd=tmp_path, env=installed
    )
    bench = "GRADREC_TRIAD_MB=8 gradrec-bench --benchmark_min_time=0.001 --benchmark_out=results/short.json"
    run(
        f"mkdir results && {bench} '--benchmark_filter=nodes:(1024|1000)/' && gradrec-plot results plots",
        cwd=tmp_path,
        env=installed,
    )
    assert "data:image/png" in (tmp_path / "plots/index.html").read_text()


@pytest.mark.parametrize(
    ("library", "headers", "committed"),
    [
        ("libgradrec", ["gradrec.h", "gradrec_pipeline.h"], "exported-symbols.txt"),
        ("libgradrec-io", ["gradrec_io.h"], "exported-io-symbols.txt"),
    ],
)
def test_exports_are_the_committed_ones(installed, library, headers, committed):
    expected = (ROOT / "tests/data" / committed).read_text().split()
    declarations = "".join((ROOT / "host/include" / header).read_text() for header in headers)
    assert sorted(re.findall(r"GRADREC_API[^(;#]*\b(gradrec_\w+)\(", declarations)) == expected
    for listing in (f"nm -D --defined-only $PREFIX/lib/{library}.so", f"nm -g --defined-only $PREFIX/lib/{library}.a"):
        assert sorted(re.findall(r" [A-Z] (\S+)", run(listing, env=installed))) == expected


def test_nothing_heavy_is_linked_and_the_checkout_is_not_needed(installed):
    needed = run("readelf -d $PREFIX/bin/gradrec $PREFIX/lib/libgradrec.so $PREFIX/lib/libgradrec-io.so", env=installed)
    assert "[libgradrec.so.1]" in needed and not re.search(r"libcu|blas|lapack|stdc\+\+|R(UN)?PATH", needed)
    assert not run(f"grep -rIl {ROOT} $PREFIX || true", env=installed)


def test_manual_and_completion(installed):
    assert "single\\-sweep" in Path(installed["PREFIX"], "share/man/man1/gradrec.1").read_text()
    script = "source $PREFIX/share/bash-completion/completions/gradrec; COMP_WORDS=(gradrec recover --method g)"
    assert (
        run("bash", "-c", script + "; COMP_CWORD=3; _gradrec gradrec; echo ${COMPREPLY[*]}", env=installed)
        == "global-average gauss-point\n"
    )


def test_uninstall_leaves_no_file(tmp_path):
    make("install", f"PREFIX={tmp_path}")
    assert (tmp_path / "bin/gradrec").exists()
    make("uninstall", f"PREFIX={tmp_path}")
    assert all(path.is_dir() for path in tmp_path.rglob("*"))


@pytest.mark.skipif(not shutil.which("dpkg-deb"), reason="this is no Debian system")
def test_debian_package():
    package = ROOT / re.findall(r"in '(\S+\.deb)'", make("deb"))[-1]
    depends = run("dpkg-deb", "--field", package, "Depends")
    assert all(name in depends for name in ("libhwloc", "libexpat", "libgomp")) and "cuda" not in depends
    assert "./usr/lib/libgradrec.so.1" in run("dpkg-deb", "--contents", package)
