"""Getting one file: from the user's own folder, or from its server, resuming where it stopped."""

import re
import shutil
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import Path
from typing import Any

import pooch
import requests
from tqdm import tqdm
from tqdm.utils import CallbackIOWrapper

from ...base.errors import MsafDeepError
from .remote import DownloadError, Remote, locate

# The pauses before a server is asked again, for as long as it sends nothing new.
_PAUSE_SECONDS = (1, 3)
_BUSY = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_CHUNK_BYTES = 2**16
# An archive lies beside its unpacked audio for a while, and a WAV file packs by a tenth or less.
_UNPACKED_RATIO = 1.1


@dataclass(frozen=True)
class Sources:
    """Where files come from."""

    mirror: str | None = None
    # Files that the user already has. They are only ever read.
    own_files: Sequence[Path] = field(default_factory=list)
    verify: bool = True
    progress: bool = False

    def own_copy(self, remote: Remote) -> Path | None:
        for path in self.own_files:
            if path.name == remote.name or re.fullmatch(remote.also_called, path.name):
                return path
        return None

    def get(self, remote: Remote, folder: Path) -> Path:
        """The user's copy, or else the file in `folder`, downloaded if it is not there yet."""
        target = folder / remote.name
        if own := self.own_copy(remote):
            self._check(own, remote, str(own))
            return own
        if not target.exists():
            remote, part = locate(remote, self.mirror), folder / f"{remote.name}.part"
            folder.mkdir(parents=True, exist_ok=True)
            self._download(remote, part)
            try:
                self._check(part, remote, remote.url)
            except DownloadError:
                part.unlink()
                raise
            part.replace(target)
        return target

    def _check(self, path: Path, remote: Remote, source: str) -> None:
        if not self.verify or not remote.checksum:
            return
        algorithm, expected = remote.checksum.split(":")
        found = pooch.file_hash(str(path), algorithm)
        if found != expected:
            raise DownloadError(
                f"{source}: damaged, or another edition: its {algorithm} checksum is {found}, "
                f"not {expected}. --no-checksums takes it as it is"
            )

    def _download(self, remote: Remote, part: Path) -> None:
        part.touch()
        failures, furthest = 0, part.stat().st_size
        while True:
            try:
                self._append(remote, part)
                return
            except requests.RequestException as error:
                status = None if error.response is None else error.response.status_code
                size = part.stat().st_size
                if status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE and size:
                    return  # an earlier run got all of it, and was stopped while checking it
                if size > furthest:
                    failures, furthest = 0, size
                is_final = status is not None and status < 500 and status not in _BUSY
                if is_final or failures == len(_PAUSE_SECONDS):
                    if not size:
                        part.unlink()
                    cause = f"HTTP {status}" if status else f"no connection: {type(error).__name__}"
                    raise DownloadError(f"{remote.url}: cannot be downloaded ({cause})") from error
                time.sleep(_PAUSE_SECONDS[failures])
                failures += 1

    def _append(self, remote: Remote, part: Path) -> None:
        start, headers = part.stat().st_size, {"Accept-Encoding": "identity"}
        if start:
            headers["Range"] = f"bytes={start}-"
        bar = tqdm(
            desc=remote.name,
            initial=start,
            unit="B",
            unit_scale=True,
            leave=False,
            disable=not self.progress,
        )

        def prepare(response: requests.Response, **_: Any) -> None:
            """Runs when the headers have come, before any of the body is written."""
            if response.status_code == HTTPStatus.OK:  # the server cannot send only a part
                file.truncate(0)
                bar.reset()
            elif response.status_code != HTTPStatus.PARTIAL_CONTENT:
                return
            rest = int(response.headers.get("Content-Length", 0))
            bar.total = total = part.stat().st_size + rest
            unpacked = total * _UNPACKED_RATIO if remote.name.endswith(".zip") else 0
            check_space(part.parent, rest + unpacked)

        download = pooch.HTTPDownloader(
            chunk_size=_CHUNK_BYTES, headers=headers, hooks={"response": prepare}
        )
        with bar, part.open("ab") as file:
            download(remote.url, CallbackIOWrapper(bar.update, file, "write"), None)


def free_bytes(folder: Path) -> int:
    """On the disk that holds `folder`, or will."""
    folder = folder.absolute()
    return shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free


def check_space(folder: Path, needed: float) -> None:
    free = free_bytes(folder)
    if needed > free:
        raise MsafDeepError(
            f"{folder}: the download needs {needed / 1e9:.3g} GB more, and {free / 1e9:.3g} GB "
            "are free. Make room and run the command again; it goes on where it stopped"
        )
