import pytest
from support import Command


@pytest.fixture
def gradrec(tmp_path):
    return Command(tmp_path)
