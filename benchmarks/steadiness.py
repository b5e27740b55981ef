"""Does the same music get the same sections when it is shifted, paused, clipped or joined?

Usage: python benchmarks/steadiness.py COLLECTION [--parts copies margins pauses clips albums]
       [--weights deep=FILE ...] [--songs N] [--keep runs/steadiness]

Copies   0.1 s of silence in front; resampled to be 3% faster, and a semitone higher. Against the
         original's result: the boundaries' F-measure at 1 s, and the time with the same name.
Margins  The same two measures, with 0.5 s of silence before and 3 s after, and the reverse.
         The boundary at the end of the longer opening is right, but counts as a new one.
Pauses   10 s and 25 s of silence at the reference boundary nearest the middle: the time of it
         that is named silence; around it, the time with the original's name, and the pairwise
         F-measure against the original's letters.
Clips    30 s from the start of the first chorus after 20 s: the time with a wrong name, and with
         the right one. The rest has no name.
Albums   Four songs joined without a gap: ACC, and the changes of song that are found within 3 s.

A song without a reference has its own result as one. The changed audio is kept in `--keep`, and
the features are cached, so a second run with other weights is quicker.
"""

import argparse
import warnings
from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import mir_eval
import numpy as np
import soundfile
import soxr

from msaf_deep import analyze
from msaf_deep.algorithms.structure import Segmentation
from msaf_deep.audio.recording import Recording
from msaf_deep.base.atomic import atomic_path
from msaf_deep.base.cache import cache_key
from msaf_deep.datasets.collection import open_collection
from msaf_deep.datasets.functions import function_of, named_sections
from msaf_deep.evaluation.metrics import label_scores

RATE, STEP = 22050, 0.1
COPIES = {"late": (0.1, 1), "faster": (0, 1.03), "higher": (0, 2 ** (1 / 12))}  # delay, speed
MARGINS = (0.5, 3), (3, 0.5)  # seconds before and after
PAUSES, CLIP_SECONDS, CLIP_AFTER, ALBUM_SONGS = (10, 25), 30, 20, 4


class Original:
    """A song of the collection, with its own result and its reference."""

    def __init__(self, files, arguments):
        self.files, self.arguments = files, arguments
        self.recording = Recording(files.audio)
        self.analysis = analyze(files.audio, weights=arguments.weights, cache=True)
        self.found = Segmentation.of(self.analysis.sections)
        self.times = np.arange(STEP / 2, self.analysis.duration, STEP)

    @cached_property
    def truth(self):
        if self.files.reference is None:
            return self.found
        sections = named_sections(self.files.read_reference())
        return replace(sections, functions=tuple(function_of(x) or "" for x in sections.labels))

    def changed(self, change, *values, others=()):
        """The analysis of `change(samples, *values)`, where `others` follow this song."""
        songs = [self, *others]
        key = cache_key([song.recording.digest for song in songs], values, version=1)
        path = self.arguments.keep / f"{change.__name__}-{key}.flac"
        if not path.exists():
            samples = np.concatenate([song.recording.samples(RATE) for song in songs])
            samples = change(samples, *values)
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_path(path) as scratch:
                peak = max(1, np.abs(samples).max())
                soundfile.write(scratch, samples / peak, RATE, format="FLAC", compression_level=0)
        return analyze(path, weights=self.arguments.weights, cache=True)


def copy(samples, delay, speed):
    return pause(soxr.resample(samples, RATE * speed, RATE), 0, delay)


def margin(samples, before, after):
    return np.pad(samples, (round(before * RATE), round(after * RATE)))


def pause(samples, start, seconds):
    return np.insert(samples, round(start * RATE), np.zeros(round(seconds * RATE)))


def clip(samples, start):
    return samples[round(start * RATE) :][: CLIP_SECONDS * RATE]


def album(samples):
    return samples


def names_at(level, times):
    return np.array(level.functions or [""] * len(level.intervals))[level.section_at(times)]


def against_truth(song, times, names):
    """The shares of right and of wrong names, where the reference has one."""
    truth = np.where(times < song.truth.boundaries[-1], names_at(song.truth, times), "")
    truth, names = truth[truth != ""], names[truth != ""]
    return np.mean(names == truth), np.mean((names != truth) & (names != ""))


def hits(truth, found, window):
    return len(mir_eval.util.match_events(np.asarray(truth), np.asarray(found), window))


def what_stays(kind, song, analysis, delay, speed=1):
    found = Segmentation.of(analysis.sections)
    found = replace(found, boundaries=(found.boundaries - delay) * speed)
    before, after = song.found.boundaries[1:-1], found.boundaries[1:-1]
    total = len(before) + len(after)
    yield f"{kind}: boundaries that stay", 2 * hits(before, after, 1) / total if total else 1
    same = names_at(found, song.times) == names_at(song.found, song.times)
    yield f"{kind}: names that stay", same.mean()


def copies(songs):
    for song in songs:
        for delay, speed in COPIES.values():
            yield from what_stays("Copies", song, song.changed(copy, delay, speed), delay, speed)


def margins(songs):
    for song in songs:
        for before, after in MARGINS:
            yield from what_stays("Margins", song, song.changed(margin, before, after), before)


def pauses(songs):
    for song in songs:
        middle, inner = song.analysis.duration / 2, song.truth.boundaries[1:-1]
        start = float(min(inner, key=lambda time: abs(time - middle), default=middle))
        for seconds in PAUSES:
            found = Segmentation.of(song.changed(pause, start, seconds).sections)
            inside = names_at(found, start + np.arange(STEP / 2, seconds, STEP))
            yield "Pauses: named silence", np.mean(inside == "silence")
            moved = np.where(song.times < start, song.times, song.times + seconds)
            same = names_at(found, moved) == names_at(song.found, song.times)
            yield "Pauses: names that stay", same.mean()
            letters = tuple(np.array(found.labels)[found.section_at(moved)])
            frames = Segmentation(np.arange(len(moved) + 1) * STEP, letters)
            yield "Pauses: letters that stay", label_scores(song.found, frames)["PWF"]


def clips(songs):
    for song in songs:
        latest = song.analysis.duration - CLIP_SECONDS
        starts = [s.start for s in song.truth.sections if s.function == "chorus"]
        for start in [start for start in starts if CLIP_AFTER <= start <= latest][:1]:
            found = Segmentation.of(song.changed(clip, start).sections)
            times = np.arange(STEP / 2, CLIP_SECONDS, STEP)
            right, wrong = against_truth(song, start + times, names_at(found, times))
            yield "Clips: time with a wrong name", wrong
            yield "Clips: time with the right name", right


def albums(songs):
    """The last album is filled up with the first songs, which are not scored again."""
    for first in range(0, len(songs), ALBUM_SONGS):
        members = [songs[(first + place) % len(songs)] for place in range(ALBUM_SONGS)]
        analysis = members[0].changed(album, others=members[1:])
        found = Segmentation.of(analysis.sections)
        starts = np.cumsum([0, *(song.analysis.duration for song in members[:-1])])
        for song, start in zip(members[: len(songs) - first], starts, strict=False):
            if any(song.truth.functions or ()):
                together = names_at(found, start + song.times)
                yield "Albums: ACC", against_truth(song, song.times, together)[0]
                alone = names_at(song.found, song.times)
                yield "Albums: ACC one by one", against_truth(song, song.times, alone)[0]
        changes = song_changes(analysis)
        yield "Albums: changes of song found", hits(starts[1:], changes, 3) / (ALBUM_SONGS - 1)
    for song in songs:
        yield "Single songs that are cut", len(song_changes(song.analysis)) > 0


def song_changes(analysis):
    """Several songs add a level above the usual three."""
    if len(analysis.levels) <= 3:
        return []
    return [part.start for part in analysis.levels[0] if part.function != "silence"][1:]


def main():
    parts = {part.__name__: part for part in (copies, margins, pauses, clips, albums)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("collection", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--weights", nargs="+", default=[], metavar="METHOD=FILE")
    parser.add_argument("--songs", type=int, help="this many, evenly spread; by default all")
    parser.add_argument("--keep", type=Path, default=Path("runs", "steadiness"), metavar="FOLDER")
    arguments = parser.parse_args()
    arguments.weights = dict(pair.split("=", 1) for pair in arguments.weights)
    warnings.filterwarnings("ignore", ".*no pulse found")
    files = [each for each in open_collection(arguments.collection) if each.audio]
    chosen = np.unique(np.linspace(0, len(files) - 1, arguments.songs or len(files)).astype(int))
    songs, scores = [Original(files[index], arguments) for index in chosen], defaultdict(list)
    for name in arguments.parts:
        for measure, value in parts[name](songs):
            scores[measure].append(value)
    print(f"| Measure, on `{arguments.collection.name}` | Mean | Cases |\n|---|---|---|")
    for measure, values in scores.items():
        print(f"| {measure} | {np.nanmean(values):.3f} | {len(values)} |")


if __name__ == "__main__":
    main()
