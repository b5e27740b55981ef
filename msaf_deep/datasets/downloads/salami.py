"""SALAMI: its annotations, the live recordings at the Internet Archive, and its RWC songs."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from ...audio.recording import Recording
from ...audio.search import AUDIO_SUFFIXES, find_audio
from ...base.atomic import write_text
from ...base.errors import AnnotationError, AudioError, MsafDeepError
from ..importer import Report
from ..layouts import salami
from ..layouts.song import SourceSong
from ..rows import read_index
from ..text import parse_time
from . import rwc
from .download import Download
from .remote import DownloadError, Remote, github_archive
from .transfer import check_space

_ANNOTATIONS = github_archive(
    "DDMAL/salami-data-public", "8e4f95d18a3ab628c53011fa5a43e9d3be27965d"
)
_FILES = {
    r"annotations/(\d+/parsed/textfile\d_[a-z]+\.txt)": r"\1",
    r"metadata/((?:metadata|id_index_internetarchive|id_index_rwc)\.csv)": r"\1",
}
# The annotators marked the end of their file. Another encoding of it is far closer than this.
_TOLERANCE_SECONDS = 2.0


def fetch(download: Download) -> Report:
    download.unpack(_ANNOTATIONS, _FILES, download.annotations)
    songs = {song.name: song for song in salami.find_songs(download.annotation_files())}
    if not songs:
        raise MsafDeepError("SALAMI's annotations have the addresses of its audio, and are missing")
    download.audio.mkdir(exist_ok=True)
    present = {path.stem for path in find_audio(download.audio)}
    wanted = {name: song for name, song in songs.items() if name not in present}
    _fetch_live_recordings(download, wanted)
    _take_rwc_recordings(download, wanted)
    test = salami.mirex_test_songs()
    splits = [f"{name},{'test' if name in test else 'train'}\n" for name in songs]
    write_text(download.annotations / salami.SPLITS_FILE, "".join(["song_id,split\n", *splits]))
    return download.make_references("salami")


def _fetch_live_recordings(download: Download, wanted: dict[str, SourceSong]) -> None:
    index = read_index(download.annotations / "id_index_internetarchive.csv", "song_id")
    rows = {name: row for name, row in index.items() if name in wanted}
    check_space(download.folder, sum(map(_stated_bytes, rows.values())))
    hidden = not download.sources.progress
    for name, row in tqdm(rows.items(), "Recordings", leave=False, disable=hidden):
        try:
            _add_recording(download, wanted[name], _live_recording(download, name, row))
        except DownloadError as error:
            download.report(f"song {name}: {error}")


def _stated_bytes(row: dict[str, str]) -> float:
    seconds, bitrate = (parse_time(row.get(key, "")) or 0 for key in ("song_duration", "bitrate"))
    return seconds * bitrate / 8


def _live_recording(download: Download, name: str, row: dict[str, str]) -> Path:
    url = row.get("url", "").replace("http://", "https://", 1)
    suffix = Path(url).suffix.lower()
    if not url.startswith("https://") or suffix not in AUDIO_SUFFIXES:
        raise DownloadError(f"{url!r} is not the address of a recording")
    # Not the address's own file name, which recordings of several concerts may share.
    remote = Remote(name + suffix, url, also_called=re.escape(row.get("file_name", "")))
    folder = download.workspace / "recordings"
    try:
        return download.sources.get(remote, folder)
    except DownloadError:
        # An item that has been encoded anew may have its MP3 file under the plain name.
        if url.endswith("_vbr.mp3") and not (folder / f"{remote.name}.part").exists():
            with suppress(DownloadError):
                renamed = replace(remote, url=url.removesuffix("_vbr.mp3") + ".mp3")
                return download.sources.get(renamed, folder)
        raise


def _take_rwc_recordings(download: Download, wanted: dict[str, SourceSong]) -> None:
    """Only from archives that the user has: they are 13 GB, for fewer than 90 of the songs."""
    parts = [part for part, remote in rwc.AUDIO.items() if download.sources.own_copy(remote)]
    if not parts:
        return
    folder = download.workspace / "rwc"
    download.unpack(rwc.CURATED, {rwc.METADATA: "metadata.csv"}, folder)
    if not (folder / "metadata.csv").exists():
        return
    pieces = {
        (row.get("collid"), row.get("cdno"), row.get("trackno")): piece
        for piece, row in read_index(folder / "metadata.csv", "rwcid").items()
    }
    index = read_index(download.annotations / "id_index_rwc.csv", "song_id")
    for part in parts:
        found = {}
        for name, row in index.items():
            piece = pieces.get((part, row.get("cat_suffix"), row.get("track_number")))
            if piece and name in wanted and row.get("rwc_id", "").startswith(f"RWC_MDB_{part}"):
                found[name] = piece
        if found:
            members = {rf"{re.escape(piece)}\.wav": f"{name}.wav" for name, piece in found.items()}
            download.unpack(rwc.AUDIO[part], members, folder)
    for path in sorted(folder.glob("*.wav")):
        try:
            if path.stem in wanted:
                _add_recording(download, wanted[path.stem], path)
        except DownloadError as error:
            download.report(f"song {path.stem}: {error}")


def _add_recording(download: Download, song: SourceSong, path: Path) -> None:
    """One of another length stays where it is: its labels would be at the wrong times."""
    try:
        duration = Recording(path).quick_duration
        annotations = song.read([], duration).annotations
    except AnnotationError as error:
        raise DownloadError(str(error)) from error
    except AudioError as error:
        if path not in download.sources.own_files:
            path.unlink()  # perhaps an error page; the next run asks again
        raise DownloadError(str(error)) from error
    ends = [float(each.segmentation.boundaries[-1]) for each in annotations]
    if min(abs(end - duration) for end in ends) > _TOLERANCE_SECONDS:
        raise DownloadError(
            f"left out {path}, which has the wrong length: "
            f"it lasts {duration:.1f} s, and the annotation {max(ends):.1f} s"
        )
    download.take(path, download.audio / (song.name + path.suffix.lower()))
