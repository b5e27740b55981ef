"""The annotation files in a tar or zip archive."""

import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import IO

from ..base.errors import AnnotationError
from .references import ANNOTATION_SUFFIXES
from .text import MAX_JAMS_MEGABYTES

_ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
_MAX_UNPACKED_MEGABYTES = 2000


def is_archive(path: Path) -> bool:
    return path.name.lower().endswith(_ARCHIVE_SUFFIXES) and path.is_file()


def unpack(archive: Path, folder: Path) -> None:
    """Copy the annotation files out, and nothing else."""
    total = 0
    try:
        for name, size, content in _members(archive):
            path = PurePosixPath(name.replace("\\", "/"))
            if path.suffix.lower() not in (*ANNOTATION_SUFFIXES, ".jsonl"):
                continue
            target = folder / path
            if not target.resolve().is_relative_to(folder.resolve()):
                raise AnnotationError(f"{archive}: {name} lies outside the archive")
            total += size
            if size > MAX_JAMS_MEGABYTES * 1e6 or total > _MAX_UNPACKED_MEGABYTES * 1e6:
                raise AnnotationError(f"{archive}: too large to be annotations (at {name})")
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content.read(size))
    except (tarfile.TarError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise AnnotationError(f"{archive}: damaged, encrypted or not an archive") from error


def _zip_name(info: zipfile.ZipInfo) -> str:
    """macOS and Linux write UTF-8 without its flag, which Python then reads as code page 437."""
    with suppress(UnicodeError):
        return info.filename.encode("cp437").decode()
    return info.filename


def _members(archive: Path) -> Iterator[tuple[str, int, IO[bytes]]]:
    if archive.suffix.lower() == ".zip":
        with zipfile.ZipFile(archive) as zipped:
            for info in zipped.infolist():
                if not info.is_dir():
                    with zipped.open(info) as file:
                        yield _zip_name(info), info.file_size, file
    else:
        with tarfile.open(archive) as tar:
            for member in tar:
                if member.isfile() and (content := tar.extractfile(member)):
                    yield member.name, member.size, content
