"""Measure the figures of the README and the docs, and write them in place.

Usage: python benchmarks/figures.py DATA [--only NAME ...] [--rows TEXT] [--jobs N]
DATA holds the collections that docs/training.md describes. A table follows one of two comments:

    <!-- scores NAME: band-test:HR3F songs:PWF band-test:HR3F:level=lower -->
    <!-- output NAME: speed.py --parts warm -->

`scores` fills the table's last columns, for the system in each row's first backticks. `output`
replaces the table by what that benchmark prints. Paths are relative to DATA.
"""

import argparse
import os
import re
import shlex
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

from systems import means

from msaf_deep.base.atomic import write_text

ROOT = Path(__file__).resolve().parents[1]
TABLE = re.compile(r"(<!-- (scores|output) ([\w-]+): (.*?) -->\n)((?:\|.*\n)*)")


def scores(columns, table, arguments):
    header, rule, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()
    )
    systems = {re.search("`(.*?)`", " ".join(row))[1]: row for row in rows}
    chosen = [system for system in systems if arguments.rows in system]
    runs = defaultdict(dict)
    for place, column in enumerate(columns, -len(columns)):
        collection, metric, *options = column.split(":")
        runs[collection, *options][place] = metric
    for (collection, *options), metrics in runs.items() if chosen else ():
        options = dict(option.split("=") for option in options)
        found = means(collection, chosen, list(metrics.values()), n_jobs=arguments.jobs, **options)
        for system, cells in zip(chosen, found, strict=True):
            for place, cell in zip(metrics, cells, strict=True):
                systems[system][place] = cell
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))


def output(words):
    command = [sys.executable, ROOT / "benchmarks" / words[0], *words[1:]]
    lines = subprocess.check_output(command, text=True).splitlines(keepends=True)
    return "".join(line for line in lines if line.startswith("|"))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="these tables, not all")
    parser.add_argument("--rows", default="", metavar="TEXT", help="only systems that hold it")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    os.chdir(arguments.data)
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]:
        for comment, kind, name, words, table in TABLE.findall(page.read_text("utf-8")):
            if name in (arguments.only or [name]):
                words = shlex.split(words)
                new = scores(words, table, arguments) if kind == "scores" else output(words)
                print(f"{name}\n{new}", flush=True)
                write_text(page, page.read_text("utf-8").replace(comment + table, comment + new))


if __name__ == "__main__":
    main()
