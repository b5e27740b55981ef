"""Taking chosen files out of a zip archive."""

import re
import shutil
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path

from tqdm import tqdm

from ...base.atomic import atomic_path
from .remote import DownloadError
from .transfer import check_space

# For patterns: a visible file's name, which cannot lead into another folder or drive.
NAME = r"[^./\\:][^/\\:]*"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)


def extract(
    archive: Path,
    members: Mapping[str, str],
    folder: Path,
    report: Callable[[str], None],
    progress: bool,
) -> list[Path]:
    """The files that `members` asks for, of which those that exist already are left alone.

    `members` maps a pattern for the end of a member's path to its new name in `folder`, as in
    `re.sub`. The archive's own paths are never used, so it cannot write anywhere else.
    A damaged member is reported, and is absent from the disk but not from the result.
    """
    try:
        zipped = zipfile.ZipFile(archive)
    except _DAMAGE as error:
        raise DownloadError(f"{archive}: damaged, or not a zip archive") from error
    with zipped:
        wanted = {}
        for member in zipped.infolist():
            for pattern, name in members.items():
                if match := re.search(rf"(?:^|/){pattern}\Z", member.filename.replace("\\", "/")):
                    wanted[folder / match.expand(name)] = member
        if not wanted:
            raise DownloadError(f"{archive}: it holds none of the dataset's files")
        missing = {path: member for path, member in wanted.items() if not path.exists()}
        check_space(folder, sum(member.file_size for member in missing.values()))
        title = f"Unpacking {archive.name}"
        for path, member in tqdm(missing.items(), title, leave=False, disable=not progress):
            try:
                with (
                    zipped.open(member) as source,
                    atomic_path(path) as scratch,
                    scratch.open("wb") as target,
                ):
                    shutil.copyfileobj(source, target)
            except _DAMAGE:
                report(f"{archive}: {member.filename} is damaged or encrypted")
    return list(wanted)
