"""`msaf-deep embed`."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

from ..base.errors import SettingsError
from ..features.table import FEATURES, find_feature
from ..pipeline.user_methods import discover
from .batch import STREAM, add_batch_options, find_songs, output_names, run_batch
from .options import add_changes, add_song_settings

_SUFFIXES = (".npz", ".csv")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="FILE_OR_FOLDER")
    add("--feature", default="deep_mlevel", help=f"{', '.join(FEATURES)} (default: the first)")
    add(
        "-o",
        "--output",
        type=Path,
        default=Path(),
        metavar="PATH",
        help="the folder for NAME.FEATURE.npz (default: this one), or one .npz or .csv file",
    )
    add_changes(parser, "one of the feature's settings")
    add_song_settings(parser)
    add_batch_options(parser)


def run(arguments: argparse.Namespace) -> int:
    output, feature = arguments.output, arguments.feature
    discover([feature])
    find_feature(feature)
    if STREAM in (output, *arguments.inputs):
        raise SettingsError("embed reads and writes files; only analyze takes - for a stream")
    songs, complete = find_songs(arguments.inputs)
    is_file = output.suffix.lower() in _SUFFIXES and not output.is_dir()
    if is_file and len(songs) > 1:
        raise SettingsError(f"{output}: one file cannot hold several songs; name a folder")
    tasks = {
        song: (song, output if is_file else output / f"{name}.{feature}.npz")
        for song, name in zip(songs, output_names(songs), strict=True)
    }
    options = dict(arguments.changes, beats=arguments.beats, weights=dict(arguments.weights))
    work = partial(_embed, feature, options, arguments.overwrite)
    return int(not (run_batch(work, tasks, arguments.jobs) and complete))


def _embed(feature: str, options: dict[str, Any], overwrite: bool, task: tuple[Path, Path]) -> str:
    from ..api.embed import embed
    from ..output.embeddings import write_embedding
    from ..output.targets import check_target

    song, target = task
    check_target(target, overwrite, [song])
    embedding = embed(song, feature, **options)
    write_embedding(target, embedding, feature)
    rows, dimensions = embedding.vectors.shape
    return f"{target}: {rows} rows of {dimensions} values"
