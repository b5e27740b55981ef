"""CPU time of `deep_ssae` with `cbm`, from file to boundaries: default against paper settings.

python benchmarks/ssae_speed.py [AUDIO]     (the demo song if none is given)
"""

import sys
import time
from importlib.resources import files

from msaf_deep.features.song import Song
from msaf_deep.host.pipeline import SongRunner, System

PAPER = {"ssae_preset": "paper", "cbm_preset": "2022"}


def cpu_seconds(path, config):
    """Decoding and beat tracking count; nothing is cached."""
    start = time.process_time()
    SongRunner(Song(path)).run(System("deep_ssae", "deep_cbm", config=config))
    return time.process_time() - start


if __name__ == "__main__":
    path = sys.argv[1] if len(sys.argv) > 1 else str(files("msaf_deep.audio") / "demo.mp3")
    cpu_seconds(path, {"ssae_epochs": 1})  # imports and weights
    default, paper = cpu_seconds(path, {}), cpu_seconds(path, PAPER)
    print(f"default: {default:.2f} s\npaper: {paper:.2f} s\nratio: 1/{paper / default:.0f}")
