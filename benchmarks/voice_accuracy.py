"""The singing detector against the times of sung lines, as areas under the ROC curve.

Usage: python benchmarks/voice_accuracy.py CORPUS
CORPUS has `audio/`, and for each song `sung_lines/NAME.lab` with each line's start and end.
"""

import sys
from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

from msaf_deep.audio.descriptors import FRAME_SECONDS
from msaf_deep.audio.search import find_audio
from msaf_deep.features.song import Song
from msaf_deep.features.voice import song_voice
from msaf_deep.pipeline.system import resolve_settings

corpus, songs = Path(sys.argv[1]), {0: [], 1: []}
for path in find_audio(corpus / "audio"):
    chance = song_voice(Song(path, settings=resolve_settings(cache=True)))["adapted"]
    times = (np.arange(len(chance))[:, None] + 0.5) * FRAME_SECONDS
    starts, ends = np.loadtxt(corpus / "sung_lines" / f"{path.stem}.lab", usecols=(0, 1)).T
    for longest_gap, rows in songs.items():
        following = np.append(starts[1:], np.inf)
        joined = np.where(following - ends < longest_gap, np.maximum(following, ends), ends)
        rows.append((((times >= starts) & (times < joined)).any(axis=1), chance))
print("| Sung frames | AUC of all frames | Mean AUC of a song |\n|---|---|---|")
for name, rows in zip(("The lines", "The lines, and gaps under 1 s"), songs.values(), strict=True):
    pooled = roc_auc_score(*map(np.concatenate, zip(*rows, strict=True)))
    print(f"| {name} | {pooled:.3f} | {np.mean([roc_auc_score(*row) for row in rows]):.3f} |")
