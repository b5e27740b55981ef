"""Short synthetic songs whose sections and bars are known."""

import numpy as np

from msaf_deep.audio.timeline import Beats
from msaf_deep.features.song import Settings, Song
from msaf_deep.pipeline.runner import SongRunner
from msaf_deep.pipeline.system import System

RATE = 11025
_SOUNDS = {"A": ((48, 55, 64), 1), "B": ((65, 69, 74), 3), "C": ((58, 83, 87), 2)}


def music(form, bar=1.0):
    """One bar of four beats for each letter of `form`."""
    time = np.arange(round(bar * RATE)) / RATE
    bars = []
    for letter in form:
        pitches, partials = _SOUNDS[letter]
        hertz = np.outer(440 * 2 ** ((np.array(pitches) - 69) / 12), np.arange(1, partials + 1))
        chord = np.sin(2 * np.pi * hertz.reshape(-1, 1) * time).mean(axis=0)
        bars.append(chord * np.exp(-3 * (4 * time / bar % 1)))
    samples = np.concatenate(bars)
    return 0.5 * samples + np.random.default_rng(0).normal(0, 1e-3, len(samples))


def song_with_bars(samples, first=0.0, **settings):
    """With a downbeat every second from `first`."""
    song = Song(samples, RATE, Settings(**settings))
    times = np.arange(first, len(samples) / RATE, 0.25)
    song.beats = Beats(times, np.arange(len(times)) % 4 + 1)
    return song


def boundaries(algorithm, song, embedding=None, **config):
    runner = SongRunner(song)
    if embedding:
        runner.embedding = lambda *_: embedding
    return runner.run(System(None, algorithm, config=config)).flat.boundaries


def odd_audio():
    seconds = np.arange(12 * RATE) / RATE
    return {
        "silence": np.zeros(len(seconds)),
        "half a second": music("A", 0.5),
        "ten samples": np.ones(10),
        "drone": np.sin(2 * np.pi * 110 * seconds),
        "clicks": (seconds % 0.5 < 0.001).astype(float),
    }


def assert_spans(found, song):
    assert found[0] == 0
    assert found[-1] == song.duration
    assert (np.diff(found) > 0).all()
