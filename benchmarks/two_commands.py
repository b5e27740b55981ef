"""CPU time and peak memory of `download mirex2025` and `reproduce mirex2025` (Linux, macOS).

    python benchmarks/two_commands.py TRAIN VALID TEST WORK [--steps 100]

The three collections are served on this machine in MIREX's layout, as stand-ins for its splits.
Each command is first killed half-way, and then run again. WORK must be a new folder.
"""

import argparse
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests" / "tables"))
from mirror import MIREX_AUDIO, Mirror

RATE = 22050


def stand_ins(collections, folder):
    """What `Mirror.write_mirex` takes, with audio in the real format."""
    import numpy as np
    import soundfile

    from msaf_deep.audio.recording import Recording
    from msaf_deep.datasets.collection import open_collection
    from msaf_deep.datasets.functions import named_sections

    folder.mkdir(parents=True)
    songs = {}
    for split, collection in zip(("train", "val", "test"), collections, strict=True):
        for song in (song for song in open_collection(collection) if song.audio):
            name = f"{len(songs):04}_{song.name}"
            samples = np.concatenate(list(Recording(song.audio).blocks(RATE)))
            soundfile.write(folder / f"{name}.wav", samples.clip(-1, 1), RATE, "PCM_16")
            sections = named_sections(song.read_reference())
            rows = list(zip(sections.boundaries.tolist(), [*sections.labels, "end"], strict=True))
            songs[name] = folder / f"{name}.wav", split, rows, rows
    return songs


def measure(title, words, cache, stop=None):
    """Prints a row of the table. With `stop`, kills the command as soon as that returns true."""
    command = [sys.executable, "-m", "msaf_deep", *map(str, words)]
    environment = {**os.environ, "MSAF_DEEP_CACHE": str(cache)}
    process = subprocess.Popen(command, env=environment, stdout=sys.stderr)
    while not (finished := os.wait4(process.pid, os.WNOHANG))[0]:
        if stop and stop():
            os.kill(process.pid, 9)
        time.sleep(0.2)
    _, status, usage = finished
    if bool(status) != bool(stop):
        sys.exit(f"{title}: {'it ended before the kill' if stop else 'it failed'}")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"| {title} | {usage.ru_utime + usage.ru_stime:.0f} s | {megabytes:.0f} MB |", flush=True)


def download(server, work):
    half = (server.root / MIREX_AUDIO).stat().st_size // 2
    server.stall[MIREX_AUDIO] = half
    words = ["download", "mirex2025", work / "data", "-yq", "--mirror", server.url]

    def half_way():
        return any(part.stat().st_size > 0.99 * half for part in work.rglob("*.zip.part"))

    measure("`download`, killed half-way", words, work / "cache", half_way)
    measure("`download`, resumed", words, work / "cache")


def reproduce(work, test, steps):
    data = work / "data"
    words = ["reproduce", "mirex2025", "--mirex2025", data, "-q"]
    audio = [data / "audio" / f"{name}.wav" for name in test]
    # The longest song sets the peak, so the smaller run must have it too.
    longest = sorted(audio, key=lambda path: -path.stat().st_size)[: len(test) // 4]
    (work / "quarter.txt").write_text("\n".join(path.stem for path in longest))

    def half_way():
        return len(list(data.glob("estimations/*.jams"))) >= len(test) // 2

    checkpoints = set()

    def checkpointed():
        """The first checkpoint is of step 0."""
        checkpoints.update(path.stat().st_mtime for path in data.glob("trained/*.checkpoint"))
        return len(checkpoints) > 1

    measure("`reproduce`, killed half-way", words, work / "cache", half_way)
    measure("`reproduce`, resumed", [*words, "--save", work / "table.tex"], work / "cache")
    measure(f"`reproduce`, {len(test)} songs", [*words, "-o", work / "all"], work / "cache-all")
    quarter = [*words, "-o", work / "quarter", "--songs", work / "quarter.txt"]
    measure(f"`reproduce`, the longest {len(longest)}", quarter, work / "cache-quarter")
    bare = ["analyze", *audio, "-o", work / "bare", "--format", "json"]
    measure(f"`analyze`, the same {len(test)} songs", bare, work / "cache-bare")
    words += ["--train", "--steps", steps]
    measure("`reproduce --train`, killed at a checkpoint", words, work / "cache", checkpointed)
    measure("`reproduce --train`, resumed", words, work / "cache")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("collections", nargs=3, type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--steps", type=int, default=100)
    arguments = parser.parse_args()
    # In a process of its own, because a command's peak memory starts from its parent's.
    with ProcessPoolExecutor(1) as pool:
        songs = pool.submit(stand_ins, arguments.collections, arguments.work / "wav").result()
    print("| Command | CPU time | Peak memory |\n|---|---|---|")
    with Mirror(arguments.work / "server") as mirror:
        mirror.write_mirex(songs)
        os.environ["HF_ENDPOINT"] = f"{mirror.url}/huggingface.co"
        download(mirror, arguments.work)
    test_songs = [name for name, (_, split, *_) in songs.items() if split == "test"]
    reproduce(arguments.work, test_songs, arguments.steps)
