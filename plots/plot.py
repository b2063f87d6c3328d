"""Draws the figures for a folder of result files, and one self-contained page that shows them."""

import argparse
import base64
import json
import sys
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

import papers
import peers
import stress
import throughput
import workloads
from style import Table, save

SCHEMA = 1
SECTIONS = {
    "workloads": workloads.section,
    "throughput": throughput.section,
    "peers": peers.section,
    "accuracy": peers.accuracy_section,
    "stress": stress.section,
    "displacements": stress.speed_section,
    "papers": papers.section,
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


def load(folder: Path) -> list[Any]:
    results = []
    for path in sorted(folder.glob("*.json")):
        try:
            result = json.loads(path.read_text())
            known = int(result["context"]["schema"]) <= SCHEMA and result["context"]["kind"] in SECTIONS
        except (ValueError, KeyError, TypeError):
            known = False
        if not known:
            sys.exit(f"{path} is no result file of gradrec, or is of a later version than {SCHEMA}")
        results.append(result)
    if not results:
        sys.exit(f"{folder} holds no result file")
    return sorted(results, key=lambda result: list(SECTIONS).index(result["context"]["kind"]))


def render(result: Any, folder: Path, print_tables: bool) -> Iterator[str]:
    """The HTML for one result file. Its figures are also saved in the folder."""
    context = result["context"]
    kind = context["kind"]
    yield f"<h2>{kind.capitalize()}</h2>"
    yield html_table(Table("Machine", ["", ""], [[key, context[key]] for key in FACTS]))
    for part in SECTIONS[kind](result):
        if isinstance(part, Table):
            yield html_table(part, folded=kind == "papers")
            if print_tables:
                print_table(part)
        else:
            path = folder / f"{part.name}.png"
            save(part.figure, path)
            data = base64.b64encode(path.read_bytes()).decode()
            yield f'<p><img alt="{escape(part.name)}" src="data:image/png;base64,{data}">'


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="a folder of result files")
    parser.add_argument("plots", type=Path, help="the folder to draw into")
    parser.add_argument("--print", nargs="*", default=[], choices=SECTIONS, help="also print these kinds' tables")
    arguments = parser.parse_args()
    results = load(arguments.results)
    arguments.plots.mkdir(parents=True, exist_ok=True)
    page = [HEAD]
    for result in results:
        page += render(result, arguments.plots, print_tables=result["context"]["kind"] in arguments.print)
    (arguments.plots / "index.html").write_text("\n".join(page) + "\n", encoding="utf-8")
    print(f"\nThe figures are on {arguments.plots / 'index.html'}")


if __name__ == "__main__":
    main()
