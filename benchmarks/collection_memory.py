"""Peak memory of `msaf-deep run-collection` on 100 and on 1,000 short files (Linux, macOS).

python benchmarks/collection_memory.py [SYSTEM ...]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

RATE, SECONDS = 22050, 4
COUNTS = (100, 1000)


def make_collection(folder, count):
    """Every file differs, so that no result is reused."""
    for part in ("audio", "references"):
        (folder / part).mkdir()
    time = np.arange(RATE * SECONDS // 2) / RATE
    rng = np.random.default_rng(0)
    for index in range(count):
        notes = [np.sin(2 * np.pi * pitch * time) for pitch in rng.uniform(200, 800, 2)]
        samples = 0.5 * np.concatenate(notes * np.exp(-8 * (time % 0.5)))
        soundfile.write(folder / "audio" / f"{index}.wav", samples, RATE)
        half = SECONDS / 2
        (folder / "references" / f"{index}.lab").write_text(f"0 {half} A\n{half} {SECONDS} B\n")


def peak_megabytes(count, systems):
    with tempfile.TemporaryDirectory() as folder:
        make_collection(Path(folder), count)
        command = [sys.executable, "-m", "msaf_deep", "run-collection", folder, *systems, "-q"]
        process = subprocess.Popen(
            command, env={**os.environ, "MSAF_DEEP_CACHE": f"{folder}/cache"}
        )
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("the run failed")
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


if __name__ == "__main__":
    peaks = [peak_megabytes(count, sys.argv[1:]) for count in COUNTS]
    print("| Files | Peak memory |\n|---|---|")
    for count, peak in zip(COUNTS, peaks, strict=True):
        print(f"| {count} | {peak:.0f} MB |")
