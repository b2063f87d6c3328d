"""The gradrec command that the package brings along."""

import os
import sys
from pathlib import Path

COMMAND = Path(__file__).parent / "bin" / "gradrec"


def main() -> None:
    os.execv(COMMAND, ["gradrec", *sys.argv[1:]])
