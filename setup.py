"""Builds the libraries and the command with make, and puts them in the Python package."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py

ROOT = Path(__file__).parent
PRODUCTS = ["bin/gradrec", "lib/libgradrec.so", "lib/libgradrec-io.so"]
PLUGIN = "lib/libgradrec-cuda.so"


class BuildWithMake(build_py):
    def run(self) -> None:
        super().run()
        build = ROOT / os.environ.get("GRADREC_BUILD", "build")
        # The plug-in takes minutes to build, so by default it comes only where there is a GPU.
        cuda = os.environ.get("GRADREC_CUDA", "1" if shutil.which("nvidia-smi") else "0") != "0"
        subprocess.run([ROOT / "tools/packages.sh", "build"], env={**os.environ, "INSTALL_PACKAGES": "no"}, check=True)
        subprocess.run(
            ["make", "-C", ROOT, f"BUILD={os.path.relpath(build, ROOT)}", "all" if cuda else "core"], check=True
        )
        for name in [*PRODUCTS, PLUGIN] if cuda else PRODUCTS:
            if (build / name).exists():
                target = Path(self.build_lib, "gradrec", name)
                target.parent.mkdir(exist_ok=True)
                shutil.copy(build / name, target)


class PlatformWheel(bdist_wheel):
    """The library is loaded through ctypes, so one wheel serves every Python 3 on its platform."""

    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", super().get_tag()[2]


class BinaryDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


setup(
    version=".".join(re.findall(r"#define GRADREC_VERSION_\w+ (\d+)", (ROOT / "host/include/gradrec.h").read_text())),
    distclass=BinaryDistribution,
    cmdclass={"build_py": BuildWithMake, "bdist_wheel": PlatformWheel},
    options={"build": {"build_base": "build/python"}},
)
