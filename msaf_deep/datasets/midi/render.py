"""A labelled MIDI corpus rendered as an MSAF collection."""

import tempfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from ...audio.timeline import Array
from ...base.atomic import atomic_path
from ...base.errors import MsafDeepError
from ...base.workers import CRASH, open_pool
from ..annotations import Reference
from ..layouts.corpus import corpus_index, read_corpus_song
from ..references import write_reference
from .arrange import arrange
from .score import read_score, write_score
from .synth import RATE, random_room, synthesise
from .vary import vary


@dataclass(frozen=True)
class Rendering:
    """How to render: plainly with the first soundfont, or `variants` times with variation."""

    corpus: Path
    collection: Path
    soundfonts: Sequence[Path]
    variants: int
    seed: int
    arrange: bool


def render_corpus(
    rendering: Rendering, split: str | None, limit: int | None, jobs: int
) -> list[str]:
    """Render the songs that the collection lacks, and return one message per failure."""
    for soundfont in rendering.soundfonts:
        if not soundfont.is_file():
            raise MsafDeepError(f"{soundfont}: no such soundfont")
        with soundfont.open("rb") as file:
            if file.read(4) != b"RIFF":
                raise MsafDeepError(f"{soundfont}: not a soundfont")
    rows = corpus_index(rendering.corpus)
    splits = {song: row.get("split", "").lower() for song, row in rows.items()}
    songs = [song for song in splits if not split or splits[song] == split.lower()][:limit]
    variants = range(1, rendering.variants + 1) if rendering.variants else [0]
    tasks = [(song, variant) for variant in variants for song in songs]
    with open_pool(jobs, None, len(tasks)) as pool:
        results = pool.in_order(partial(_render_song, rendering), tasks, True)
        failures = zip(tasks, [CRASH if it is None else it for it in results], strict=True)
    return [f"{song}: {failure}" for (song, _), failure in failures if failure]


def _render_song(rendering: Rendering, task: tuple[str, int]) -> str:
    """What went wrong, if anything did."""
    song, variant = task
    name = f"{song}~{rendering.seed}.{variant}" if variant else song
    audio = rendering.collection / "audio" / f"{name}.flac"
    if audio.exists():
        return ""
    midi = rendering.corpus / "midi" / f"{song}.mid"
    try:
        reference = read_corpus_song(rendering.corpus, song, notes=[])
        if variant:
            rng = np.random.default_rng([rendering.seed, variant, zlib.crc32(song.encode())])
            samples, reference = _varied(midi, reference, rendering, rng)
        else:
            samples = synthesise(midi, rendering.soundfonts[0], reference.duration)
    except MsafDeepError as error:
        return str(error)
    write_reference(rendering.collection / "references" / f"{name}.jams", reference)
    with atomic_path(audio) as scratch:
        soundfile.write(scratch, samples, RATE, format="FLAC")
    return ""


def _varied(
    midi: Path, reference: Reference, rendering: Rendering, rng: np.random.Generator
) -> tuple[Array, Reference]:
    score = read_score(midi)
    sections, beats = reference.annotations[0].segmentation, reference.beats
    if beats is None or not score.notes:
        raise MsafDeepError("variation needs notes and beats")
    if rendering.arrange:
        arrange(score, sections, beats, rng)
    warp = vary(score, sections, beats, rng)
    annotations = tuple(
        replace(a, segmentation=replace(a.segmentation, boundaries=warp(a.segmentation.boundaries)))
        for a in reference.annotations
    )
    duration = float(annotations[0].segmentation.boundaries[-1])
    soundfont = rendering.soundfonts[int(rng.integers(len(rendering.soundfonts)))]
    with tempfile.TemporaryDirectory() as folder:
        varied = Path(folder, midi.name)
        write_score(varied, score)
        samples = synthesise(varied, soundfont, duration, random_room(rng))
    return samples, Reference(duration, annotations, replace(beats, times=warp(beats.times)))
