"""Draws the figures for result files, and one self-contained page that shows them. Several results of one kind, as from
different machines or commits, are also set side by side."""

import argparse
import base64
import json
import sys
from html import escape
from pathlib import Path
from typing import Any

import comparison
import counts
import papers
import peers
import stress
import throughput
import workloads
from style import Section, Table, save

SCHEMA = 1
SECTIONS = {
    "throughput": throughput.section,
    "workloads": workloads.section,
    "peers": peers.section,
    "accuracy": peers.accuracy_section,
    "stress": stress.section,
    "displacements": stress.speed_section,
    "papers": papers.section,
    "gpu-counts": counts.section,
}
FACTS = ("processor", "cores", "instruction_set", "gpu", "compiler", "flags", "version", "commit", "day")
HEAD = """<!doctype html><html lang="en"><meta charset="utf-8"><title>gradrec results</title>
<style>body{font:15px system-ui,sans-serif;max-width:75em;margin:2em auto;padding:0 1em}img{max-width:100%}
table{border-collapse:collapse;margin:1em 0}td,th{padding:.1em .7em;text-align:right;border-bottom:1px solid #ddd}
td:first-child,th:first-child{text-align:left}summary{cursor:pointer}</style><h1>gradrec results</h1>"""


def html_table(table: Table, folded: bool = False) -> str:
    rows = ["".join(f"<th>{escape(text)}" for text in table.header)]
    rows += ["".join(f"<td>{escape(text)}" for text in row) for row in table.rows]
    body = f"<summary>{escape(table.title)}</summary><table><tr>{'<tr>'.join(rows)}</table>"
    return f"<details{'' if folded else ' open'}>{body}</details>"


def print_table(table: Table) -> None:
    rows = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows)]
    print(f"\n{table.title}")
    for row in rows:
        print(row[0].ljust(widths[0]), *(text.rjust(width) for text, width in zip(row[1:], widths[1:])), sep="  ")


def read(path: Path) -> Any:
    try:
        result = json.loads(path.read_text())
        if int(result["context"]["schema"]) <= SCHEMA and result["context"]["kind"] in SECTIONS:
            return result
    except OSError as error:
        sys.exit(f"cannot read {path}: {error.strerror}")
    except (ValueError, KeyError, TypeError):
        pass
    sys.exit(f"{path} is no result file of gradrec, or is of a later version than {SCHEMA}")


def load(places: list[Path]) -> dict[str, list[Any]]:
    """The results of each kind, in the order in which they were named."""
    results: list[Any] = []
    for place in places:
        paths = sorted(place.glob("*.json")) if place.is_dir() else [place]
        if not paths:
            sys.exit(f"{place} holds no result file")
        results += map(read, paths)
    return {kind: [result for result in results if result["context"]["kind"] == kind] for kind in SECTIONS}


class Page:
    """Its figures are also saved in the folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.lines = [HEAD]
        self.tables: dict[str, list[Table]] = {kind: [] for kind in SECTIONS}

    def add_section(self, kind: str, title: str, section: Section, suffix: str = "") -> None:
        self.lines.append(f"<h2>{escape(title)}</h2>")
        for part in section:
            if isinstance(part, Table):
                self.lines.append(html_table(part, folded=kind == "papers"))
                self.tables[kind].append(part)
            else:
                path = self.folder / f"{part.name}{suffix}.png"
                save(part.figure, path)
                data = base64.b64encode(path.read_bytes()).decode()
                self.lines.append(f'<p><img alt="{escape(path.stem)}" src="data:image/png;base64,{data}">')

    def add_machines(self, runs: comparison.Runs) -> None:
        facts = [[key, *(result["context"].get(key, "") for result in runs.values())] for key in FACTS]
        facts = [row for row in facts if any(row[1:])]
        self.lines.append(html_table(Table("Machine", ["", *runs], facts)))

    def add_results(self, kind: str, results: list[Any]) -> None:
        title = kind.capitalize()
        if len(results) == 1:
            self.add_section(kind, title, SECTIONS[kind](results[0]))
            self.add_machines({"": results[0]})
            return
        runs = {f"run {number}": result for number, result in enumerate(results, start=1)}
        compared = comparison.SECTIONS[kind](runs) if kind in comparison.SECTIONS else iter(())
        self.add_section(kind, f"{title}, side by side", compared)
        self.add_machines(runs)
        for label, result in runs.items():
            self.add_section(kind, f"{title}, {label}", SECTIONS[kind](result), suffix="-" + label.replace(" ", "-"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, nargs="+", help="result files, or folders of them")
    parser.add_argument("plots", type=Path, help="the folder to draw into")
    parser.add_argument("--print", nargs="*", default=[], choices=SECTIONS, help="also print these kinds' tables")
    arguments = parser.parse_args()
    results = load(arguments.results)
    if arguments.plots.is_file():
        sys.exit(f"{arguments.plots} is a file, but the last argument is the folder to draw into")
    arguments.plots.mkdir(parents=True, exist_ok=True)
    page = Page(arguments.plots)
    for kind, of_kind in results.items():
        if of_kind:
            page.add_results(kind, of_kind)
    (arguments.plots / "index.html").write_text("\n".join(page.lines) + "\n", encoding="utf-8")
    print(f"The figures are on {arguments.plots / 'index.html'}")
    for kind in arguments.print:
        for table in page.tables[kind]:
            print_table(table)


if __name__ == "__main__":
    main()
