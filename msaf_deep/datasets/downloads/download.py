"""One dataset on its way into a collection. Every step can be repeated, and skips what is done.

FOLDER/audio/, FOLDER/references/    the collection
FOLDER/downloads/NAME/annotations/   the dataset's own annotation files
FOLDER/downloads/NAME/state.json     the archives that were unpacked, and the references we wrote
"""

import json
import shutil
import warnings
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path

import filelock

from ...audio.recording import Recording
from ...audio.search import visible_files
from ...base.atomic import atomic_path, is_partial, write_text
from ...base.cache import file_digest
from ...base.errors import AudioError, MsafDeepError
from ..annotations import Reference
from ..collection import open_collection
from ..importer import Import, Report, import_dataset
from ..references import length_notes, read_reference
from .remote import DownloadError, Remote
from .table import DOWNLOADS
from .transfer import Sources
from .unpacking import extract

FORMAT_VERSION = 1


def download_dataset(
    name: str, folder: Path, sources: Sources, overwrite: bool, report: Callable[[str], None]
) -> Report:
    """`report` is told of each file that could not be had, as it happens."""
    for other in DOWNLOADS.keys() - {name}:
        if (folder / "downloads" / other / "annotations").exists():
            raise MsafDeepError(f"{folder}: it holds {other}; give {name} a folder of its own")
    download = Download(name, folder, sources, overwrite, report)
    download.workspace.mkdir(parents=True, exist_ok=True)
    try:
        with filelock.FileLock(folder / "downloads" / ".lock", timeout=0):
            # What a killed run was writing.
            for path in [*download.audio.glob(".*"), *download.workspace.rglob(".*")]:
                if is_partial(path.name):
                    path.unlink()
            outcome: Report = import_module(f".{name}", __package__).fetch(download)
    except filelock.Timeout as error:
        raise MsafDeepError(f"{folder}: another download into it is running") from error
    return outcome


class Download:
    """The steps that each dataset's `fetch` is made of."""

    def __init__(
        self,
        name: str,
        folder: Path,
        sources: Sources,
        overwrite: bool,
        report: Callable[[str], None],
    ) -> None:
        self.folder, self.sources, self.report = folder, sources, report
        self.workspace = folder / "downloads" / name
        self.audio, self.annotations = folder / "audio", self.workspace / "annotations"
        self._overwrite, self._state_path = overwrite, self.workspace / "state.json"
        self._unpacked, self._references = _read_state(self._state_path)

    def annotation_file(self, remote: Remote) -> Path:
        """Raises `DownloadError` if it cannot be had."""
        target = self.annotations / remote.name
        if not target.exists():
            self.take(self.sources.get(remote, self.workspace), target)
        return target

    def take(self, path: Path, target: Path) -> None:
        """Move a file that we downloaded, or copy one of the user's."""
        with atomic_path(target) as scratch:
            if path in self.sources.own_files:
                shutil.copyfile(path, scratch)
            else:
                shutil.move(path, scratch)

    def unpack(self, remote: Remote, members: Mapping[str, str], folder: Path) -> None:
        """See `extract`. An archive that we downloaded is deleted afterwards."""
        known = self._unpacked.get(remote.name)
        if not known or not all((self.folder / name).exists() for name in known):
            try:
                archive = self.sources.get(remote, self.workspace)
                paths = extract(archive, members, folder, self.report, self.sources.progress)
            except DownloadError as error:
                self.report(str(error))
            else:
                names = [path.relative_to(self.folder).as_posix() for path in paths]
                self._unpacked[remote.name] = names
                self._save_state()
        (self.workspace / remote.name).unlink(missing_ok=True)

    def annotation_files(self) -> list[Path]:
        return visible_files(self.annotations)

    def make_references(self, layout: str) -> Report:
        """Ours are written anew, as more may have come. One that the user changed is kept."""
        references = self.folder / "references"
        for path in references.glob("*.jams"):
            if self._references.get(path.stem) == file_digest(path):
                path.unlink()
        self.audio.mkdir(exist_ok=True)
        job = Import(self.annotations, self.folder, layout, [self.audio], overwrite=self._overwrite)
        outcome = import_dataset(job)
        for name in outcome.imported:
            self._references[name] = file_digest(references / f"{name}.jams")
        self._save_state()
        write_text(self.workspace / "notes.txt", "".join(f"{note}\n" for note in outcome.repairs))
        for failure in outcome.failures:
            self.report(failure)
        return outcome

    def check_recordings(self, outcome: Report) -> None:
        """For a dataset whose own archive should have every song, at the annotated length.

        A recording of another length is kept, since it is the one that others scored too.
        """
        if outcome.without_audio:
            names = outcome.without_audio
            shown = ", ".join(names) if len(names) < len(outcome.imported) else "any song"
            self.report(f"{self.folder}: no audio for {shown}")
        for song in open_collection(self.folder, outcome.imported):
            if song.audio and song.reference:
                first = Reference(0, read_reference(song.reference).annotations[:1])
                try:
                    duration = Recording(song.audio).quick_duration
                except AudioError as error:
                    self.report(str(error))
                    continue
                for note in length_notes(first, duration, song.name, song.audio):
                    warnings.warn(note, stacklevel=1)

    def _save_state(self) -> None:
        state = {"unpacked": self._unpacked, "references": self._references}
        write_text(self._state_path, json.dumps({"version": FORMAT_VERSION, **state}))


def _read_state(path: Path) -> tuple[dict[str, list[str]], dict[str, str]]:
    if not path.exists():
        return {}, {}
    try:
        state = json.loads(path.read_bytes())
        if state["version"] > FORMAT_VERSION:
            raise MsafDeepError(f"{path}: format {state['version']} needs a newer msaf-deep")
        return dict(state["unpacked"]), dict(state["references"])
    except (ValueError, KeyError, TypeError) as error:
        raise MsafDeepError(f"{path}: damaged; delete it, and run the command again") from error
