"""`msaf-deep analyze`."""

import argparse
import json
import sys
from collections import defaultdict
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..base.errors import AnnotationError, SettingsError
from ..base.options import check_name
from ..output.formats import FORMATS, format_of
from . import report
from .batch import STREAM, add_batch_options, find_songs, output_names, run_batch
from .options import add_changes, add_song_settings, positive_int

# A song, where each format goes, and the annotation files of the song's name.
_Task = tuple[Path | bytes, dict[str, Path], list[Path]]


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="*", type=Path, metavar="FILE_OR_FOLDER", help="- is standard input")
    add("--demo", action="store_true", help="analyse the song that comes with the package")
    add(
        "-f",
        "--format",
        dest="formats",
        action="extend",
        default=[],
        type=lambda text: text.lower().replace(" ", "").split(","),
        metavar="NAMES",
        help=f"what to write, with commas between: {', '.join(FORMATS)} (default: nothing)",
    )
    add(
        "-o",
        "--output",
        type=Path,
        metavar="PATH",
        help="a folder (JSON, without --format), one file such as song.html, "
        "or - for standard output, with a line of JSON for each song",
    )
    add(
        "--reference",
        type=Path,
        metavar="PATH",
        help="an annotation file, or a folder of them, to show in plots and pages",
    )
    add("--granularity", type=float, default=0.0, metavar="G", help="-1 (coarser) to 1 (finer)")
    add("--n-sections", type=positive_int, metavar="N", help="how many sections the song has")
    add("--n-labels", type=positive_int, metavar="N", help="how many different letters it has")
    add("--tempo", type=float, metavar="BPM", help="roughly, to settle half or double time")
    add("--feature", help="another feature; see msaf-deep list")
    add(
        "--boundaries",
        default="deep",
        metavar="ID|TIMES|FILE",
        help="another boundary algorithm, or your own boundaries to label: 7.3,21.8,1:05 or a file",
    )
    add("--labels", metavar="ID", help="another label algorithm")
    add("--hier", action="store_true", help="ask another algorithm for levels")
    add_changes(parser, "a setting of the algorithms")
    add_song_settings(parser)
    add("--cache", action="store_true", help="read and write the feature cache")
    add_batch_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..audio.demo import DEMO_SECTIONS, DEMO_SONG

    inputs = [*arguments.inputs, DEMO_SONG] if arguments.demo else arguments.inputs
    if not inputs:
        raise SettingsError("name an audio file or a folder, or use --demo")
    for kind in arguments.formats:
        check_name("format", kind, FORMATS)
    songs, complete = find_songs(inputs)
    names = "granularity", "n_sections", "n_labels", "feature", "hier", "beats", "tempo", "cache"
    options = {
        **_boundaries(arguments.boundaries, len(songs)),
        "labels_id": arguments.labels,
        "config": dict(arguments.changes),
        "weights": dict(arguments.weights),
        **{name: vars(arguments)[name] for name in names},
    }
    references = {DEMO_SONG: [DEMO_SECTIONS]} | _references(arguments.reference, songs)
    tasks = {}
    for song, name in zip(songs, output_names(songs), strict=True):
        targets = _targets(arguments.output, arguments.formats, name, len(songs))
        if arguments.reference and not any(FORMATS[kind].shows_reference for kind in targets):
            raise SettingsError("--reference is shown in plots and pages; add one with --format")
        if song == STREAM and sys.stdin.isatty():
            raise SettingsError("- reads audio from standard input, and nothing is piped into it")
        audio = sys.stdin.buffer.read() if song == STREAM else song
        tasks[song] = audio, targets, references.get(song, [])
    work = partial(_analyse, options, arguments.overwrite)
    return int(not (run_batch(work, tasks, arguments.jobs) and complete))


def _analyse(options: dict[str, Any], overwrite: bool, task: _Task) -> str | bytes:
    from ..api.analyze import analyze
    from ..datasets.collection import own_reference
    from ..datasets.references import read_segmentation
    from ..features.song import open_recording
    from ..output.targets import check_target

    audio, targets, references = task
    # Whatever can be refused is refused before the slow part, and before any file is written.
    song, reference = open_recording(audio).path, next(iter(references), None)
    given = [options.get(name) for name in ("boundaries", "beats")]
    given += options["weights"].values()
    inputs = [song, song and own_reference(song), *references]
    inputs += [Path(path) for path in given if isinstance(path, str)]
    for kind, path in targets.items():
        if path != STREAM:
            check_target(path, overwrite, inputs, FORMATS[kind].is_folder)
    if reference:
        read_segmentation(reference)
    analysis = analyze(audio, **options)
    lines = [str(analysis)]
    for kind, path in targets.items():
        save = partial(analysis.save, format=kind, overwrite=overwrite, reference=reference)
        if path != STREAM:
            lines.append(f"  wrote {save(path)}")
        elif kind == "json":
            return json.dumps(analysis.to_dict())
        else:
            with TemporaryDirectory() as folder:
                return save(Path(folder, "song" + FORMATS[kind].suffixes[0])).read_bytes()
    return "\n".join(lines) + "\n"


def _boundaries(text: str, songs: int) -> dict[str, Any]:
    """What `--boundaries` names, as an argument of `analyze`."""
    from ..datasets.text import parse_time

    times = [parse_time(part.strip()) for part in text.split(",")]
    if None in times and not Path(text).suffix:
        return {"boundaries_id": text}
    if songs > 1:
        raise SettingsError("one list of boundaries cannot serve several songs")
    return {"boundaries": text if None in times else times}


def _targets(output: Path | None, formats: list[str], name: str, songs: int) -> dict[str, Path]:
    if output == STREAM:
        kind, *more = dict.fromkeys(formats or ["json"])
        if more or FORMATS[kind].is_folder or (songs > 1 and kind != "json"):
            raise SettingsError("standard output takes one file, or a line of JSON for each song")
        return {kind: STREAM}
    named = output and format_of(output)
    if output and named and (FORMATS[named].is_folder or not output.is_dir()):
        if songs > 1 or len(set(formats)) > 1:
            raise SettingsError(f"{output}: one file cannot hold several outputs; name a folder")
        return {formats[0] if formats else named: output}
    if output and output.is_file():
        raise SettingsError(f"{output}: it is a file, and its suffix names no format")
    kinds = formats or (["json"] if output else [])
    return {kind: (output or Path()) / (name + FORMATS[kind].suffixes[0]) for kind in kinds}


def _references(path: Path | None, songs: list[Path]) -> dict[Path, list[Path]]:
    """The annotation files with each song's name. The first is shown."""
    if path is None:
        return {}
    if not path.exists():
        raise AnnotationError(f"{path}: no such file or folder")
    if not path.is_dir():
        if len(songs) > 1:
            raise SettingsError(f"{path}: one reference cannot serve several songs; name a folder")
        return {song: [path] for song in songs}
    from ..datasets.namesakes import by_precedence, portable_name
    from ..datasets.references import is_annotation

    found = defaultdict(list)
    for file in by_precedence(list(filter(is_annotation, sorted(path.iterdir())))):
        found[portable_name(file.stem).casefold()].append(file)
    references = {song: found[portable_name(song.stem).casefold()] for song in songs}
    for song in songs:
        if not references[song]:
            report(f"{song}: {path} has no reference of its name", "warning")
    return references
