"""Collect the freely licensed game music that the shipped weights were trained on.

Usage, on Debian or Ubuntu: python scripts/gather_recordings.py data
It makes data/recordings for training, and data/checks, which training never sees.
"""

import argparse
import hashlib
import subprocess
import zipfile
from pathlib import Path

import soundfile

from msaf_deep.audio.search import find_audio

TRAINING = [
    "warzone2100-music",
    "ufoai-music",
    "wesnoth-1.16-music",
    "hedgewars-data",
    "supertux-data",
    "nexuiz-music",
    "supertuxkart-data",
    "singularity-music",
    "hyperrogue-music",
    "xmoto-data",
    "fretsonfire-songs-sectoid",
]
CHECKS = ["drascula-music", "fretsonfire-songs-muldjord"]
SHORTEST_SECONDS = 60
# The games have other files too, which find_audio cannot rule out by name.
SUFFIXES = (".ogg", ".opus", ".mp3", ".flac", ".wav")


def unpack(package: str, work: Path) -> Path:
    folder = work / f"x_{package}"
    if not folder.exists():
        subprocess.run(["apt-get", "download", package], cwd=work, check=True)
        subprocess.run(["dpkg", "-x", next(work.glob(f"{package}_*.deb")), folder], check=True)
    for archive in folder.rglob("*.pk3"):
        with zipfile.ZipFile(archive) as members:
            members.extractall(archive.with_suffix(""))
    return folder


def gather(package: str, work: Path, target: Path, seen: set[object]) -> None:
    target.mkdir(parents=True, exist_ok=True)
    for path in find_audio(unpack(package, work)):
        if path.suffix not in SUFFIXES or path.is_symlink() or path.name == "guitar.ogg":
            continue
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
        seconds = soundfile.info(path).duration
        marks = {digest, (path.stem.lower(), round(seconds))}
        if seconds < SHORTEST_SECONDS or marks & seen:
            continue
        seen |= marks
        name = target / f"{package}-{path.stem}-{digest[:6]}{path.suffix}"
        guitar = path.with_name("guitar.ogg")
        if guitar.exists():
            (band, rate), (lead, _) = (soundfile.read(p, always_2d=True) for p in (path, guitar))
            length = min(len(band), len(lead))
            mix = (band[:length].mean(1) + lead[:length].mean(1)) / 2
            soundfile.write(name.with_suffix(".flac"), mix, rate)
        elif not name.exists():
            name.symlink_to(path.resolve())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    work = data / "packages"
    work.mkdir(parents=True, exist_ok=True)
    seen: set[object] = set()
    for packages, name in ((CHECKS, "checks"), (TRAINING, "recordings")):
        for package in packages:
            gather(package, work, data / name, seen)


if __name__ == "__main__":
    main()
