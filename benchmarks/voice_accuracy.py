"""The singing detector against the times of sung lines, by frame and by section.

Usage: python benchmarks/voice_accuracy.py CORPUS [WEIGHTS]
CORPUS has `audio/`, and for each song `sung_lines/NAME.lab` and `sections/NAME.lab`, with the
start and end of each line and section.
"""

import argparse
from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

from msaf_deep.audio.descriptors import FRAME_SECONDS
from msaf_deep.audio.search import find_audio
from msaf_deep.audio.timeline import Array
from msaf_deep.features.song import Song
from msaf_deep.features.voice import song_voice
from msaf_deep.pipeline.settings import resolve_settings

LONGEST_BREATH_SECONDS = 1.0
# A section is sung if lines fill half of it, and unsung if they fill under a twentieth. It is
# heard if the chance of singing reaches 0.5 in a quarter of it.
SUNG_SHARE, UNSUNG_SHARE, HEARD_SHARE = 0.5, 0.05, 0.25


def within(intervals: Array, frames: int) -> Array:
    """Frames x intervals: whether the frame's middle lies in the interval."""
    times = (np.arange(frames)[:, None] + 0.5) * FRAME_SECONDS
    return (times >= intervals[:, 0]) & (times < intervals[:, 1])


def with_breaths(lines: Array) -> Array:
    """Each line lasts until the next, if only a breath parts them."""
    (starts, ends), following = lines.T, np.append(lines[1:, 0], np.inf)
    is_breath = following - ends < LONGEST_BREATH_SECONDS
    return np.column_stack([starts, np.where(is_breath, np.maximum(following, ends), ends)])


def scores(songs: list[tuple[Array, Array, Array]]) -> list[str]:
    """The table's cells, from each song's chances, lines and sections."""
    in_lines, in_phrases, sung_shares, heard_shares = [], [], [], []
    for chance, lines, sections in songs:
        in_lines.append(within(lines, len(chance)).any(axis=1))
        in_phrases.append(within(with_breaths(lines), len(chance)).any(axis=1))
        for section in within(sections, len(chance)).T:
            if section.any():
                sung_shares.append(in_lines[-1][section].mean())
                heard_shares.append((chance[section] >= 0.5).mean())
    chances = np.concatenate([song[0] for song in songs])
    areas = [roc_auc_score(np.concatenate(truth), chances) for truth in (in_lines, in_phrases)]
    shares, is_heard = np.array(sung_shares), np.array(heard_shares) >= HEARD_SHARE
    missed, invented = ~is_heard[shares >= SUNG_SHARE], is_heard[shares < UNSUNG_SHARE]
    counts = [f"{it.sum()} of {len(it)} ({it.mean():.0%})" for it in (missed, invented)]
    return counts + [f"{area:.3f}" for area in areas]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("weights", nargs="?")
    arguments = parser.parse_args()
    corpus, weights = arguments.corpus, {"voice": arguments.weights} if arguments.weights else None
    settings, songs = resolve_settings(cache=True, weights=weights), []
    for path in find_audio(corpus / "audio"):
        lines, sections = (
            np.loadtxt(corpus / folder / f"{path.stem}.lab", usecols=(0, 1), ndmin=2)
            for folder in ("sung_lines", "sections")
        )
        songs.append((song_voice(Song(path, settings=settings)), lines, sections))
    print(
        "| Sung sections missed | Unsung sections heard as sung | AUC | AUC with breaths as sung |"
    )
    print("|---|---|---|---|")
    print("|", " | ".join(scores(songs)), "|")


if __name__ == "__main__":
    main()
