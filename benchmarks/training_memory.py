"""What the papers' presets need: memory for a step, and scratch space for an hour of audio.

Usage: python benchmarks/training_memory.py SONG
A step runs on torch's meta device, which gives tensors their shapes and no values. The song is
repeated to each length, at 160 beats a minute.
"""

import argparse
import tempfile
import weakref
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from unittest import mock

import numpy as np
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from msaf_deep.algorithms.structure import Segmentation
from msaf_deep.audio.timeline import Beats
from msaf_deep.datasets.annotations import Annotation, Reference
from msaf_deep.datasets.collection import SongFiles
from msaf_deep.features.song import Settings
from msaf_deep.pretrained import PAPER_NETWORKS
from msaf_deep.training.corpus import Corpus, TrainingSong

MINUTES = 4, 15, 60
RECIPES = {m: import_module(f"msaf_deep.training.recipes.{m}").RECIPE for m in PAPER_NETWORKS}
PAPER_PRESETS = [(m, p) for m, kind in RECIPES.items() for p in kind.presets if "paper" in p]


class PeakMemory(TorchDispatchMode):
    """The most bytes that the tensors made within it hold at one time."""

    def __init__(self):
        super().__init__()
        self.sizes, self.now, self.peak = {}, 0, 0

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        result = function(*args, **(kwargs or {}))
        for tensor in result if isinstance(result, tuple | list) else [result]:
            if (
                torch.is_tensor(tensor)
                and id(storage := tensor.untyped_storage()) not in self.sizes
            ):
                self.sizes[id(storage)] = storage.nbytes()
                self.now += storage.nbytes()
                weakref.finalize(storage, self.free, id(storage))
        self.peak = max(self.peak, self.now)
        return result

    def free(self, key):
        self.now -= self.sizes.pop(key)


class RepeatedSong(TrainingSong):
    def __init__(self, audio, scratch, minutes):
        edges, beats = np.arange(0, 60 * minutes + 1, 20.0), np.arange(160 * minutes)
        sections = Segmentation(edges, tuple("AB"[i % 2] for i in range(len(edges) - 1)))
        self.duration, self.beats = edges[-1], Beats(beats * 60 / 160, beats % 4 + 1)
        reference = Reference(self.duration, (Annotation(sections),))
        super().__init__(SongFiles("song", audio, None), reference, Settings(cache=scratch), None)
        self.repeats = self.duration / self.recording.quick_duration

    def remember(self, *args, **kwargs):
        stored = super().remember(*args, **kwargs)
        for name, rows in stored.items():
            if rows.ndim:
                stored[name] = np.resize(rows, (round(len(rows) * self.repeats), *rows.shape[1:]))
        return stored


def step_gigabytes(method, preset, audio, scratch, minutes):
    """The loss and its gradients, with the weights, their average and Adam's two moments."""
    song, kind = RepeatedSong(audio, str(scratch), minutes), RECIPES[method]
    recipe = kind(kind.presets[preset], Corpus([song], [song]))
    recipe.network.to("meta").train()
    # The miner needs values. It only compares the batch's vectors, in under a megabyte.
    miner = mock.patch("msaf_deep.training.recipes.msim.metric_loss", lambda rows, *_: rows.sum())
    no_autocast = mock.patch("torch.autocast", return_value=nullcontext())
    with miner, no_autocast, PeakMemory() as memory:
        recipe.loss(np.random.default_rng(0)).backward()
    return (memory.peak + 4 * sum(p.nbytes for p in recipe.network.parameters())) / 1e9


def scratch_megabytes(method, preset, audio):
    with tempfile.TemporaryDirectory() as scratch:
        reference = Reference(1, (Annotation(Segmentation(np.array([0.0, 1]))),))
        song = TrainingSong(
            SongFiles("song", audio, None), reference, Settings(cache=scratch), None
        )
        kind = import_module(f"msaf_deep.training.recipes.{method}").RECIPE
        kind(kind.presets[preset], Corpus([song], [song])).prepare_song(song)
        hours = song.duration / 3600
        return sum(path.stat().st_size for path in Path(scratch).iterdir()) / 1e6 / hours


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("song", type=Path)
    audio = parser.parse_args().song
    lengths = " | ".join(f"GB at {minutes} min" for minutes in MINUTES)
    print(f"| Method | Preset | Scratch MB an hour | {lengths} |\n" + "|---" * 6 + "|")
    defaults = [(method, "default") for method in ("deep", "pooling", *RECIPES)]
    with tempfile.TemporaryDirectory() as scratch:
        for method, preset in defaults + PAPER_PRESETS:
            cells = [
                f"`{method}`",
                f"`{preset}`",
                f"{scratch_megabytes(method, preset, audio):.0f}",
            ]
            for minutes in MINUTES:
                size = preset != "default" and step_gigabytes(
                    method, preset, audio, scratch, minutes
                )
                cells.append(f"{size:.1f}" if size else "")
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
