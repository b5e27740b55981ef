"""`msaf-deep repeat`."""

import argparse
from pathlib import Path

from ..base.errors import MsafDeepError, SettingsError
from .options import add_own_methods, positive_int
from .run_collection import report_failures


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("record", type=Path, help="a .json or .html from --save, or a file saved --with-record")
    add("collection", type=Path, help="your copy of the collection that it was run on")
    add(
        "--files",
        action="append",
        default=[],
        type=Path,
        metavar="PATH",
        help="weights or estimations that it used, or the folder that holds them, unless they "
        "lie beside the record, in the collection or here; repeatable",
    )
    add("--beats", type=Path, metavar="FOLDER", help="the beats, if the run was given them")
    add_own_methods(parser)
    add("--table", type=positive_int, metavar="N", help="of a file that holds several")
    add("--show", action="store_true", help="print the record, and run nothing")
    add("-o", "--output", type=Path, metavar="FOLDER", help="for results, not the collection")
    add("-j", "--jobs", type=int, default=1, help="processes; -1 for one per core (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("-q", "--quiet", action="store_true", help="show no progress bar")
    parser.epilog = "The exit status is 0 if the scores are the same, and 1 if they are not."


def run(arguments: argparse.Namespace) -> int:
    from ..evaluation.record import read_records, record_text
    from ..evaluation.repeat import differences, plan_again
    from ..evaluation.run import score_collection

    path, records = arguments.record, read_records(arguments.record)
    number = arguments.table or (1 if len(records) == 1 else 0)
    if not 1 <= number <= len(records):
        raise SettingsError(f"{path}: choose one of its {len(records)} tables with --table")
    record = records[number - 1]
    if arguments.show:
        print(record_text(record), end="")
        return 0
    places = [*arguments.files, path.parent, arguments.collection, Path()]
    try:
        plan = plan_again(record, arguments.collection, places, arguments.beats, arguments.output)
    except MsafDeepError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise MsafDeepError(f"{path}: its record is damaged ({error!r})") from error
    result = score_collection(plan, arguments.jobs, arguments.scheduler, not arguments.quiet)
    report_failures(result)
    print(result.table())
    lines = differences(record, result.record)
    print("These differ from the record:" if lines else "Nothing differs from the record.")
    print("".join(f"  {line}\n" for line in lines), end="")
    is_same = record["scores"] == result.record["scores"]
    if lines and is_same:
        print("The scores are the same.")
    return 0 if is_same else 1
