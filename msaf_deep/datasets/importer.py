"""Making an MSAF collection from a dataset."""

import filecmp
import os
import shutil
import tempfile
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path

from tqdm import tqdm

from ..audio.recording import Recording
from ..audio.search import is_audio, visible_files
from ..base.atomic import atomic_path, write_text
from ..base.errors import AnnotationError, AudioError, MsafDeepError, SettingsError
from .annotations import Reference
from .archives import is_archive, unpack
from .json_files import SEGMENTS
from .layouts import plain
from .layouts.song import SourceSong
from .layouts.table import DATASETS, FILE_KINDS
from .markers import named_audio
from .midi.markers import MIDI_SUFFIXES
from .pairing import fold, one_per_recording, pair_audio, unique_names
from .references import ANNOTATION_SUFFIXES, length_notes, read_reference, reference_text
from .sections import ONE_SONG_A_FILE


@dataclass(frozen=True)
class Import:
    source: Path
    collection: Path
    layout: str | None = None
    # Where the audio is, if not under `source`.
    audio: Sequence[Path] = ()
    # (name, value) pairs of metadata. A song needs one of the values of each name.
    where: Sequence[tuple[str, str]] = ()
    overwrite: bool = False
    # The names of a plain table's columns, in place of a header.
    columns: Sequence[str] = ()


@dataclass
class Report:
    layout: str = ""
    imported: list[str] = field(default_factory=list)
    repairs: list[str] = field(default_factory=list)
    without_audio: list[str] = field(default_factory=list)
    without_labels: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def import_dataset(job: Import) -> Report:
    for path in (job.source, *job.audio):
        if not path.exists():
            raise MsafDeepError(f"{path}: no such file or folder")
    files = _inputs(job.source, job.collection)
    beside = [path for folder in job.audio for path in _inputs(folder, job.collection)]
    if job.source.is_file() and (stem := named_audio(job.source)):
        namesakes = (path for path in job.source.parent.iterdir() if fold(path.stem) == fold(stem))
        files += filter(is_audio, namesakes)
    searched = beside if job.audio else files
    audio = list(filter(is_audio, tqdm(searched, "Finding audio", leave=False, delay=1)))
    archives = [path for path in files if is_archive(path)]
    layout, songs = _find_songs(files, job)
    if not songs and not archives:
        raise AnnotationError(_nothing_found(job, set(files) - set(audio)))
    if songs:
        return _import_songs(job, layout, songs, audio)
    with tempfile.TemporaryDirectory() as scratch:
        for archive in archives:
            unpack(archive, Path(scratch, archive.name))
        report = _import_songs(job, *_find_songs(visible_files(Path(scratch)), job), audio)
    for messages in (report.repairs, report.failures):
        messages[:] = [message.replace(scratch + os.sep, "") for message in messages]
    return report


def _inputs(source: Path, collection: Path) -> list[Path]:
    """The files of `source`, without what an earlier import made inside it."""
    home = collection.resolve()
    sizes: dict[int, list[Path]] = defaultdict(list)

    def is_copy(path: Path) -> bool:
        """Made where links were not allowed."""
        twins = (other for other in sizes[path.stat().st_size] if other.parent != path.parent)
        return any(filecmp.cmp(path, other) for other in twins)

    def is_output(path: Path) -> bool:
        folder = path.parent.resolve()
        if folder == home / "audio":
            return path.is_symlink() or is_copy(path)
        return folder.parent == home and folder.name in ("references", "estimations")

    files = visible_files(source)
    if not home.exists():
        return files
    for path in filter(Path.is_file, files):
        sizes[path.stat().st_size].append(path)
    return [path for path in files if not is_output(path)]


def _find_songs(files: list[Path], job: Import) -> tuple[str, list[SourceSong]]:
    if job.layout in FILE_KINDS:
        return job.layout, plain.find_songs(files, FILE_KINDS[job.layout], job.columns)
    modules = {name: import_module(f".layouts.{name}", __package__) for name in DATASETS}
    names = [job.layout] if job.layout else [n for n in DATASETS if modules[n].recognises(files)]
    if len(names) > 1:
        raise SettingsError(f"{job.source}: it holds {' and '.join(names)}; choose with --format")
    if not names:
        return "plain", plain.find_songs(files, columns=job.columns)
    if job.columns:
        raise SettingsError(f"{job.source}: {names[0]} has its own columns; leave out --columns")
    return names[0], modules[names[0]].find_songs(files)


def _import_songs(job: Import, layout: str, songs: list[SourceSong], audio: list[Path]) -> Report:
    if not songs:
        raise AnnotationError(_nothing_found(job, set()))
    report = Report(layout)
    songs, candidates = pair_audio(songs, audio, report.repairs)
    paired = {path for paths in candidates for path in paths}
    spare = [path for path in one_per_recording(audio) if path not in paired]
    names = unique_names([(s.name, s.origin) for s in songs] + [(p.stem, p) for p in spare])
    uses = Counter(map(fold, names[: len(songs)]))
    tasks = list(zip(names, songs, candidates, strict=False))
    for name, song, paths in tqdm(tasks, "Importing", leave=False, unit="song", delay=1):
        try:
            if uses[fold(name)] > 1:
                raise AnnotationError(
                    f"{song.origin or name}: another annotation is also called {name!r}; "
                    "rename one, or choose one kind of file with --format"
                )
            _import_song(job, name, song, paths, report)
        except MsafDeepError as error:
            report.failures.append(str(error))
    for name, path in zip(names[len(songs) :], spare, strict=True):
        report.without_labels.append(name)
        try:
            if not job.where and fold(name) not in uses:
                _link(path, job.collection / "audio" / (name + path.suffix.lower()), job.overwrite)
        except MsafDeepError as error:
            report.failures.append(str(error))
    if not report.imported and not report.failures:
        wanted = " and ".join(f"{name}={value}" for name, value in job.where)
        raise SettingsError(f"{job.source}: no song has {wanted}")
    return report


def _nothing_found(job: Import, files: set[Path]) -> str:
    message = f"{job.source}: found no {job.layout or 'annotation'} files"
    suffixes = {path.suffix.lower() for path in files if path.suffix}
    if suffixes & set(MIDI_SUFFIXES) and job.layout in (None, "midi"):
        message += "; its MIDI files have no markers"
    if ".json" in suffixes and job.layout in (None, "json"):
        message += f"; for songs in JSON, {ONE_SONG_A_FILE}, {SEGMENTS}"
    if unread := sorted(suffixes - set(ANNOTATION_SUFFIXES))[:5]:
        message += f"; {', '.join(unread)} files are not read, so export their sections as .csv"
    return message


def _import_song(
    job: Import, name: str, song: SourceSong, audio: list[Path], report: Report
) -> None:
    if not _is_wanted(dict(song.metadata), job, lenient=True):
        return
    notes: list[str] = []
    duration = _audio_seconds(audio[0], notes) if len(audio) == 1 else None
    reference = song.read(notes, duration)
    metadata = {**reference.metadata, **song.metadata, "annotators": str(len(reference.annotators))}
    if not _is_wanted(metadata, job):
        return
    notes += length_notes(reference, duration, name, song.origin)
    length = max(reference.end, duration or reference.duration)
    reference = replace(reference, duration=length, metadata=metadata)
    text = reference_text(reference, name, notes)
    target = job.collection / "references" / f"{name}.jams"
    is_new = not target.exists() or not _says(target, text, reference)
    if is_new and target.exists() and not job.overwrite:
        raise MsafDeepError(f"{target}: it exists and differs; use --overwrite to replace it")
    if len(audio) == 1:
        _link(audio[0], job.collection / "audio" / (name + audio[0].suffix.lower()), job.overwrite)
    else:
        report.without_audio.append(name)
        if audio:
            notes.append(f"{name}: linked no audio, as it may be {' or '.join(map(str, audio))}")
    if song.chroma:
        _link(song.chroma, job.collection / "chroma" / f"{name}.npz", job.overwrite)
    if is_new:
        write_text(target, text)
    (job.collection / "audio").mkdir(exist_ok=True)
    report.imported.append(name)
    report.repairs += notes


def _says(target: Path, text: str, reference: Reference) -> bool:
    """Whether `target` holds this reference, though an earlier release spelled it otherwise."""
    if target.read_bytes() == text.encode():
        return True
    with suppress(AnnotationError):
        stored = replace(read_reference(target), duration=reference.duration)
        # Earlier releases did not note the dataset.
        if {**stored.metadata, "dataset": ""} == {**reference.metadata, "dataset": ""}:
            return reference_text(replace(stored, metadata=reference.metadata)) == text
    return False


def _is_wanted(metadata: dict[str, str], job: Import, lenient: bool = False) -> bool:
    """With `lenient`, a name that `metadata` lacks does not count against it."""
    return all(
        (lenient and name.lower() not in metadata)
        or any(fold(metadata.get(n.lower(), "")) == fold(v) for n, v in job.where if n == name)
        for name, _ in job.where
    )


def _audio_seconds(path: Path, notes: list[str]) -> float | None:
    try:
        return Recording(path).quick_duration
    except AudioError as error:
        notes.append(f"{error}; linked it all the same")
        return None


def _link(source: Path, target: Path, overwrite: bool) -> None:
    # Comparing is quick for the very same file, and for a copy that kept its date.
    if target.is_file() and source.is_file() and filecmp.cmp(source, target):
        return
    if target.is_symlink() and (overwrite or not target.exists()):
        target.unlink()
    if target.exists():
        hint = "use --overwrite to link anew" if target.is_symlink() else "it is never replaced"
        raise MsafDeepError(f"{target}: another file is there; {hint}")
    target.parent.mkdir(parents=True, exist_ok=True)
    # Windows allows symbolic links only to some users, and hard ones only within a drive.
    for link in (target.symlink_to, target.hardlink_to):
        with suppress(OSError):
            link(source.resolve())
            return
    with atomic_path(target) as scratch:
        shutil.copy2(source, scratch)
