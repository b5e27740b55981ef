"""`msaf-deep download`."""

import argparse
import os
import shlex
from pathlib import Path

from ..base.errors import MsafDeepError, SettingsError
from ..datasets.downloads.table import DOWNLOADS
from . import report

# The target of `reproduce` to suggest for each dataset.
_TABLES = {"mirex2025": "mirex2025", "rwc": "peeters", "salami": "buisson"}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("dataset", choices=DOWNLOADS)
    add("folder", type=Path, help="the collection to make; run the command again to resume")
    add("-y", "--yes", action="store_true", help="accept the size and the terms without asking")
    add("--archives", type=Path, metavar="FOLDER", help="take the files that you have from here")
    add(
        "--mirror",
        default=os.environ.get("MSAF_DEEP_MIRROR"),
        metavar="URL",
        help="ask for https://HOST/PATH at URL/HOST/PATH (default: $MSAF_DEEP_MIRROR); "
        "$HF_ENDPOINT, if set, replaces huggingface.co",
    )
    add("--no-checksums", action="store_true", help="take an archive that was packed anew")
    add("--overwrite", action="store_true", help="replace references that you have changed")
    add("-q", "--quiet", action="store_true", help="show no progress bars")


def run(arguments: argparse.Namespace) -> int:
    from ..audio.search import visible_files
    from ..datasets.downloads.download import download_dataset
    from ..datasets.downloads.transfer import Sources, free_bytes

    name, folder, mirror = arguments.dataset, arguments.folder, arguments.mirror
    if arguments.archives and not arguments.archives.is_dir():
        raise MsafDeepError(f"{arguments.archives}: no such folder")
    if mirror and not mirror.startswith(("http://", "https://")):
        raise SettingsError(f"{mirror}: a mirror's address starts with http:// or https://")
    if mirror:  # before huggingface_hub is imported, which reads it once
        os.environ.setdefault("HF_ENDPOINT", f"{mirror.rstrip('/')}/huggingface.co")
    dataset = DOWNLOADS[name]
    print(f"{dataset.summary}.\nSize: {dataset.size}; {free_bytes(folder) / 1e9:.1f} GB are free.")
    print("Terms:", *dataset.terms, sep="\n  ", flush=True)
    if not arguments.yes and not _agrees(folder):
        raise MsafDeepError("nothing was downloaded; answer yes, or pass --yes")
    problems = []

    def note(problem: str) -> None:
        problems.append(problem)
        report(problem)

    # The archives' folder may hold the collection, whose files are not the user's archives.
    files = visible_files(arguments.archives) if arguments.archives else []
    made = (folder.resolve() / "downloads", folder.resolve() / "audio")
    own = [path for path in files if not any(map(path.parent.resolve().is_relative_to, made))]
    sources = Sources(mirror, own, not arguments.no_checksums, not arguments.quiet)
    outcome = download_dataset(name, folder, sources, arguments.overwrite, note)
    with_audio = len(outcome.imported) - len(outcome.without_audio)
    print(f"{folder}: {len(outcome.imported)} songs, {with_audio} of them with audio.")
    if outcome.repairs:
        print(f"Repairs to the annotations are in {folder / 'downloads' / name / 'notes.txt'}.")
    if problems:
        print(f"Problems: {len(problems)}, named above. The same command tries those files again.")
    words = ["msaf-deep", "reproduce", _TABLES[name], f"--{name}", str(folder)]
    print(f"For a table: {shlex.join(words)}")
    return 1 if problems else 0


def _agrees(folder: Path) -> bool:
    try:
        return input(f"Download it to {folder}? [y/N] ").strip().lower() in ("y", "yes")
    except EOFError:
        return False
