"""A labelled MIDI corpus rendered as an MSAF collection, with FluidSynth."""

import shutil
import subprocess
import tempfile
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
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
from .vary import vary

RATE = 22050
_PEAK = 0.9
_SILENCE = 1e-6  # the reverb hums even without notes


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
    room = {
        "synth.reverb.room-size": round(rng.uniform(0.1, 0.9), 2),
        "synth.reverb.level": round(rng.uniform(0.2, 1.0), 2),
        "synth.reverb.damp": round(rng.uniform(0.0, 0.8), 2),
        "synth.chorus.active": 0,
    }
    with tempfile.TemporaryDirectory() as folder:
        varied = Path(folder, midi.name)
        write_score(varied, score)
        samples = synthesise(varied, soundfont, duration, room)
    return samples, Reference(duration, annotations, replace(beats, times=warp(beats.times)))


def synthesise(
    midi: Path, soundfont: Path, duration: float, options: Mapping[str, float] | None = None
) -> Array:
    """Mono samples, cut or padded to `duration` and peaking at 0.9."""
    if shutil.which("fluidsynth") is None:
        raise MsafDeepError("rendering needs the fluidsynth program; install it and try again")
    # Without a default, a soundfont that does not load gives silence and not another's sound.
    settings = {"synth.polyphony": 64, "synth.default-soundfont": "", **(options or {})}
    length = round(duration * RATE)
    with tempfile.TemporaryDirectory() as folder:
        raw = Path(folder, "out.raw")
        command = ["fluidsynth", "-ni", "-g", "0.4", "-r", str(RATE), "-O", "float", "-T", "raw"]
        command += [part for key, value in settings.items() for part in ("-o", f"{key}={value}")]
        command += ["-F", str(raw), str(soundfont.resolve()), str(midi.resolve())]
        # With too few voices FluidSynth may never stop.
        with suppress(subprocess.TimeoutExpired):
            subprocess.run(command, capture_output=True, timeout=30 + duration / 4, check=False)
        stereo = np.fromfile(raw, np.float32, 2 * length) if raw.exists() else np.zeros(0)
    # FluidSynth exits with 0 even when it cannot parse its input.
    seconds = len(stereo) / 2 / RATE if (np.abs(stereo) > _SILENCE).any() else 0
    if seconds <= duration / 2:
        raise MsafDeepError(
            f"FluidSynth gave {seconds:.0f} s of {duration:.0f} s; {midi.name} or {soundfont} "
            "may be damaged"
        )
    mono = stereo[0:-1:2] + stereo[1::2]
    return np.pad(mono * (_PEAK / np.abs(mono).max()), (0, length - len(mono)))
