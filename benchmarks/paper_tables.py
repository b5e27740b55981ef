"""Print our rows beside the published ones, for each paper's table that your collections allow.

    python benchmarks/paper_tables.py --salami salami --rwc rwc --harmonix harmonix -j 4

Each collection comes from `msaf-deep import`. The tables are defined in papers/*.toml.
"""

import argparse
import math
import sys
import tomllib
from pathlib import Path

from msaf_deep import MsafDeepError, run_collection
from msaf_deep.datasets.collection import find_annotations
from msaf_deep.datasets.references import read_reference
from msaf_deep.output.cells import aligned

PAPERS = {path.stem: path for path in sorted(Path(__file__).with_name("papers").glob("*.toml"))}
DATASETS = ("salami", "harmonix", "rwc")


def subset(collection, where):
    """The names of the songs whose metadata matches, or None for all."""
    if not where:
        return None
    names = [
        name
        for name, path in find_annotations(collection / "references").items()
        if where.items() <= read_reference(path).metadata.items()
    ]
    if not names:
        raise MsafDeepError(f"{collection}: no song has {where}; import it with its metadata")
    return names


def compare(table, protocol, collection, **options):
    """The lines of one table, and the errors of its songs."""
    systems = list(dict.fromkeys(row["ours"] for row in table["rows"] if "ours" in row))
    result = run_collection(
        collection,
        [f"{system},name=system {index}" for index, system in enumerate(systems)],
        protocol=protocol,
        metrics=table["metrics"],
        songs=subset(collection, table.get("where")),
        **table.get("options", {}),
        **options,
    )
    measured = {row.system: row for row in result.rows}
    lines = [["Published", "Ours", *table["metrics"], "Scored", "Failed"]]
    for row in table["rows"]:
        who = f" (annotator {row['annotator']})" if "annotator" in row else ""
        ours = measured.get(f"system {systems.index(row['ours'])}{who}") if "ours" in row else None
        published = row.get("paper", [math.nan] * len(table["metrics"]))
        means = {metric: score.mean for metric, score in ours.scores.items()} if ours else {}
        cells = [
            f"{_figure(figure)} / {_figure(means.get(metric, math.nan))}"
            for metric, figure in zip(table["metrics"], published, strict=True)
        ]
        name = row.get("ours", "-") + who + " (oracle)" * bool(ours and ours.oracle)
        counts = [str(ours.scored), str(ours.failed)] if ours else ["", ""]
        lines.append([row.get("name", "-"), name, *cells, *counts])
    notes = ["Each cell is published / ours.", result.protocol, table.get("note", "")]
    errors = dict.fromkeys(song.error for song in result.songs if song.error)
    return [aligned(lines), *filter(None, notes)], list(errors)


def _figure(value):
    return "  -  " if math.isnan(value) else f"{value:.3f}"


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for dataset in DATASETS:
        parser.add_argument(f"--{dataset}", type=Path, metavar="COLLECTION")
    parser.add_argument("--paper", action="append", choices=PAPERS, help="default: all five")
    parser.add_argument("--beats", help="builtin (default), librosa or madmom, as in the papers")
    parser.add_argument("--output", type=Path, help="for results, instead of the collections")
    parser.add_argument("-j", "--jobs", type=int, default=1)
    parser.add_argument("--scheduler", metavar="ADDRESS")
    arguments = parser.parse_args(argv)
    tables = [
        (paper, table)
        for name in arguments.paper or PAPERS
        for paper in [tomllib.loads(PAPERS[name].read_text(encoding="utf-8"))]
        for table in paper["table"]
        if getattr(arguments, table["dataset"])
    ]
    if not tables:
        parser.error("name a collection that these papers use: --salami, --harmonix or --rwc")
    status = 0
    for paper, table in tables:
        print(f"\n{paper['paper']}\n{table['title']}\n", flush=True)
        try:
            lines, errors = compare(
                table,
                paper["protocol"],
                getattr(arguments, table["dataset"]),
                beats=arguments.beats,
                output=arguments.output and arguments.output / table["dataset"],
                n_jobs=arguments.jobs,
                scheduler=arguments.scheduler,
                progress=sys.stderr.isatty(),
            )
        except MsafDeepError as error:
            lines, errors = [], [error]
        print(*lines, sep="\n")
        for error in errors:
            print(f"error: {error}", file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
