"""`msaf-deep analyze`."""

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import AnnotationError, SettingsError
from ..output.formats import FORMATS, format_of
from .batch import add_batch_options, find_songs, output_names, run_batch
from .options import add_changes, add_song_settings


@dataclass(frozen=True)
class _Task:
    song: Path
    options: dict[str, Any]
    targets: dict[str, Path]
    reference: Path | None
    overwrite: bool


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="*", type=Path, metavar="FILE_OR_FOLDER")
    add("--demo", action="store_true", help="analyse the song that comes with the package")
    add(
        "-f",
        "--format",
        dest="formats",
        action="extend",
        default=[],
        type=_formats,
        metavar="NAMES",
        help=f"what to write, with commas between: {', '.join(FORMATS)} (default: nothing)",
    )
    add(
        "-o",
        "--output",
        type=Path,
        metavar="PATH",
        help="the folder to write to (JSON, without --format), or one file such as song.html",
    )
    add(
        "--reference",
        type=Path,
        metavar="PATH",
        help="an annotation file, or a folder of them, to show in plots and pages",
    )
    add("--granularity", type=float, default=0.0, metavar="G", help="-1 (coarser) to 1 (finer)")
    add("--feature", help="another feature; see msaf-deep list")
    add("--boundaries", default="deep", metavar="ID", help="another boundary algorithm")
    add("--labels", metavar="ID", help="another label algorithm")
    add("--hier", action="store_true", help="ask another algorithm for levels")
    add_changes(parser, "a setting of the algorithms")
    add_song_settings(parser)
    add("--cache", action="store_true", help="read and write the feature cache")
    add_batch_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..audio.demo import DEMO_SECTIONS, DEMO_SONG

    inputs = [*arguments.inputs, *([DEMO_SONG] if arguments.demo else [])]
    if not inputs:
        raise SettingsError("name an audio file or a folder, or use --demo")
    songs, complete = find_songs(inputs)
    options = {
        "boundaries_id": arguments.boundaries,
        "labels_id": arguments.labels,
        "config": dict(arguments.changes),
        "weights": dict(arguments.weights),
        **{k: vars(arguments)[k] for k in ("granularity", "feature", "hier", "beats", "cache")},
    }
    references = {DEMO_SONG: DEMO_SECTIONS} | _references(arguments.reference, songs)
    tasks = {}
    for song, name in zip(songs, output_names(songs), strict=True):
        targets = _targets(arguments.output, arguments.formats, name, len(songs))
        if arguments.reference and not any(FORMATS[kind].shows_reference for kind in targets):
            raise SettingsError("--reference is shown in png, svg and html; add one with --format")
        tasks[song] = _Task(song, options, targets, references.get(song), arguments.overwrite)
    return int(not (run_batch(_analyse, tasks, arguments.jobs) and complete))


def _analyse(task: _Task) -> str:
    from ..api.analyze import analyze
    from ..datasets.collection import own_reference
    from ..features.song import open_recording
    from ..output.saving import check_target

    # Whatever can be refused is refused before the slow part, and before any file is written.
    open_recording(task.song)
    inputs = [task.song, task.reference, own_reference(task.song)]
    for path in task.targets.values():
        check_target(path, task.overwrite, inputs)
    if task.reference:
        from ..datasets.references import read_segmentation

        read_segmentation(task.reference)
    analysis = analyze(task.song, **task.options)
    lines = [str(analysis)]
    for kind, path in task.targets.items():
        analysis.save(path, kind, overwrite=task.overwrite, reference=task.reference)
        lines.append(f"  wrote {path}")
    return "\n".join(lines) + "\n"


def _targets(output: Path | None, formats: list[str], name: str, songs: int) -> dict[str, Path]:
    if output and not output.is_dir() and (kind := format_of(output)):
        if songs > 1 or len(set(formats)) > 1:
            raise SettingsError(f"{output}: one file cannot hold several outputs; name a folder")
        return {formats[0] if formats else kind: output}
    if output and output.is_file():
        raise SettingsError(f"{output}: it is a file, and its suffix names no format")
    kinds = formats or (["json"] if output else [])
    return {kind: (output or Path()) / (name + FORMATS[kind].suffixes[0]) for kind in kinds}


def _references(path: Path | None, songs: list[Path]) -> dict[Path, Path]:
    if path is None:
        return {}
    if not path.exists():
        raise AnnotationError(f"{path}: no such file or folder")
    if not path.is_dir():
        if len(songs) > 1:
            raise SettingsError(f"{path}: one reference cannot serve several songs; name a folder")
        return dict.fromkeys(songs, path)
    from ..datasets.pairing import fold
    from ..datasets.references import ANNOTATION_SUFFIXES

    files = sorted(path.iterdir(), reverse=True)
    found = {fold(file.stem): file for file in files if file.suffix.lower() in ANNOTATION_SUFFIXES}
    return {song: found[fold(song.stem)] for song in songs if fold(song.stem) in found}


def _formats(text: str) -> list[str]:
    names = [name.strip().lower() for name in text.split(",")]
    for name in names:
        if name not in FORMATS:
            raise argparse.ArgumentTypeError(
                f"no format is called {name!r}; use {', '.join(FORMATS)}"
            )
    return names
