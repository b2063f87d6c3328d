"""The table of `make gpu-counts`."""

from typing import Any

from style import Section, Table

COLUMNS = ("launches", "waits", "allocations", "chain")


def section(result: Any) -> Section:
    rows = [[row["mesh"], row["method"], row["note"], *(str(row[key]) for key in COLUMNS)] for row in result["rows"]]
    yield Table("A whole recovery on the simulated device: counts, not times", ["mesh", "method", "", *COLUMNS], rows)
