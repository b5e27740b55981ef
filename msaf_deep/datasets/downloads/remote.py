"""A dataset's file on a server, and how its address is found."""

import os
import re
from dataclasses import dataclass, replace
from urllib.parse import urlsplit

from ...base.errors import MsafDeepError


class DownloadError(MsafDeepError):
    """One file that cannot be had. The download goes on without it."""


@dataclass(frozen=True)
class Remote:
    # What we call it on disk.
    name: str
    # The address, or with `hub_dataset` the file's path in that dataset.
    url: str
    # As `algorithm:digits`; empty if it is not known.
    checksum: str = ""
    # A pattern for the other names that a user's own copy may have.
    also_called: str = ""
    hub_dataset: str = ""


def github_archive(repository: str, commit: str) -> Remote:
    """GitHub does not promise that a commit's archive keeps its bytes, so it has no checksum."""
    name = repository.split("/")[1]
    url = f"https://github.com/{repository}/archive/{commit}.zip"
    return Remote(f"{name}.zip", url, also_called=rf"{name}-(main|master|[0-9a-f]{{7,40}})\.zip")


def hub_file(dataset: str, name: str) -> Remote:
    return Remote(name, name, hub_dataset=dataset)


def locate(remote: Remote, mirror: str | None) -> Remote:
    """With the address to ask. A mirror has `https://HOST/PATH` at `MIRROR/HOST/PATH`."""
    if remote.hub_dataset:
        return _on_hub(remote)
    if not mirror:
        return remote
    parts = urlsplit(remote.url)
    return replace(remote, url=f"{mirror.rstrip('/')}/{parts.netloc}{parts.path}")


def _on_hub(remote: Remote) -> Remote:
    """The hub gives the address and the checksum. Its own download cannot resume after a kill."""
    from huggingface_hub import get_hf_file_metadata, hf_hub_url

    endpoint = os.environ.get("HF_ENDPOINT", "").rstrip("/") or None
    url = hf_hub_url(remote.hub_dataset, remote.url, repo_type="dataset", endpoint=endpoint)
    try:
        etag = get_hf_file_metadata(url, token=False).etag or ""
    except Exception as error:  # the classes are those of an HTTP library that varies by release
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise DownloadError(f"{url}: cannot be downloaded ({cause})") from error
    # A large file's tag is its SHA-256.
    checksum = f"sha256:{etag}" if re.fullmatch("[0-9a-f]{64}", etag) else ""
    return replace(remote, url=url, checksum=checksum)
