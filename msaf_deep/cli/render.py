"""`msaf-deep render`."""

import argparse
from pathlib import Path

from . import report
from .options import positive_int

_DEFAULT_SOUNDFONT = Path("/usr/share/sounds/sf2/FluidR3_GM.sf2")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("corpus", type=Path, help="a folder with index.csv, midi/, sections/ and beats/")
    add("collection", type=Path, help="the collection to make or complete")
    add("--split", help="only the songs of this split in index.csv")
    add(
        "--soundfont",
        action="append",
        type=Path,
        metavar="FILE",
        help="default: Debian's FluidR3_GM.sf2; repeat it to let variants choose among several",
    )
    add(
        "--variants",
        type=positive_int,
        default=0,
        metavar="N",
        help="render each song N times with seeded variation, instead of once plainly",
    )
    add("--arrange", action="store_true", help="arrange piano scores for a band (varies too)")
    add("--seed", type=int, default=0)
    add("--limit", type=positive_int, metavar="N", help="only the first N songs")
    add("-j", "--jobs", type=positive_int, default=1)


def run(arguments: argparse.Namespace) -> int:
    from ..datasets.midi.render import Rendering, render_corpus

    soundfonts = arguments.soundfont or [_DEFAULT_SOUNDFONT]
    variants = arguments.variants or (1 if arguments.arrange else 0)
    folders = arguments.corpus, arguments.collection
    rendering = Rendering(*folders, soundfonts, variants, arguments.seed, arguments.arrange)
    failures = render_corpus(rendering, arguments.split, arguments.limit, arguments.jobs)
    for failure in failures:
        report(failure)
    return int(bool(failures))
