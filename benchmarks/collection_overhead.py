"""What a collection run costs beside the bare analyses of the same songs, in CPU time.

Usage: python benchmarks/collection_overhead.py data/band-test [--songs 20] [--protocol mirex2025]
Each side is a new process with an empty cache, so its imports count too. Linux and macOS.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from msaf_deep.datasets.collection import open_collection

BARE = "import sys, msaf_deep\nfor path in sys.argv[1:]: msaf_deep.analyze(path)"


def measure(arguments, cache):
    """CPU seconds, and peak megabytes."""
    environment = {**os.environ, "MSAF_DEEP_CACHE": str(cache)}
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("the run failed")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return usage.ru_utime + usage.ru_stime, megabytes


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("collection", type=Path)
parser.add_argument("--songs", type=int, default=20)
parser.add_argument("--protocol", default="mirex2025")
arguments = parser.parse_args()
songs = [song for song in open_collection(arguments.collection) if song.audio][: arguments.songs]
with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    (folder / "songs.txt").write_text("\n".join(song.name for song in songs), "utf-8")
    run = ["-m", "msaf_deep", "run-collection", arguments.collection, "deep", "-q", "-o", folder]
    run += ["--songs", folder / "songs.txt", "--protocol", arguments.protocol]
    figures = {
        "The analyses alone": measure(["-c", BARE, *(it.audio for it in songs)], folder / "bare"),
        "`run-collection`": measure(run, folder / "cache"),
        "The same again": measure(run, folder / "cache"),
    }
bare, _ = figures["The analyses alone"]
print(f"| {len(songs)} songs | CPU seconds | Ratio | Peak memory |\n|---|---|---|---|")
for name, (seconds, megabytes) in figures.items():
    print(f"| {name} | {seconds:.1f} | {seconds / bare:.2f} | {megabytes:.0f} MB |")
