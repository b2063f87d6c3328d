import locale
import os

import pytest
from support import BUILD, Command

SIMULATOR = BUILD / "tests/libsimulated-cuda.so"


@pytest.fixture(autouse=True)
def keep_the_locale():
    """Gmsh changes it, and with it the encoding of text files."""
    before = locale.setlocale(locale.LC_ALL)
    yield
    locale.setlocale(locale.LC_ALL, before)


@pytest.fixture
def gradrec(tmp_path):
    return Command(tmp_path)


@pytest.fixture(params=["cpu", "device"])
def anywhere(request, tmp_path):
    """The command on the CPU, and on the simulated device or a real one."""
    command = Command(tmp_path)
    if request.param == "device":
        command.backend = "cuda"
        if "unavailable" in command.run("info").stdout:
            if not SIMULATOR.exists():
                pytest.skip("there is no GPU, and the simulated one needs CUDA's headers")
            command.environment = os.environ | {"GRADREC_CUDA_PLUGIN": str(SIMULATOR)}
    return command
