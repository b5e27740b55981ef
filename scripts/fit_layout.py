"""Fit the two small classifiers that find noise and speech, and changes of song.

Usage, on Debian or Ubuntu with espeak-ng: python scripts/fit_layout.py data SINGING
`data` holds the collections of docs/training.md, and SINGING is a folder of unaccompanied singing.
Speech comes from Debian's packages. Each classifier is the mean of three networks, each of which
leaves out a third of the songs and speakers; the figures that it prints are for those thirds.
"""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np
from non_music_sounds import RATE, drums, noise, recorded, speakers, talk, tones
from sklearn.neural_network import MLPClassifier

from msaf_deep.audio.blocks import summarise
from msaf_deep.audio.non_music import non_music_inputs
from msaf_deep.audio.recording import Recording
from msaf_deep.audio.search import find_audio
from msaf_deep.audio.silence import QUIET_DB, silent_spans
from msaf_deep.audio.song_changes import candidate_frames, change_inputs, frame_bands
from msaf_deep.audio.spectra import FLOOR_DB, PITCH_SECONDS, Spectra, compute_spectra
from msaf_deep.audio.timeline import Splice
from msaf_deep.base.atomic import write_text
from msaf_deep.base.errors import AudioError
from msaf_deep.features import layout

COLLECTIONS = ("recordings", "band-train", "band-valid", "jazz-valid", "classical-valid")
SPOKEN = "sara_airport"  # announcements, among a game's music
FOLDS, ALBUMS, SOUNDS = 3, 500, 40  # albums and sounds of each kind, for each fold


def read_songs(folder, keep):
    """Name: spectra, without long silences. They are kept for the next run."""
    songs = {}
    for path in find_audio(folder):
        kept = keep / folder.name / f"{path.stem}.npz"
        if not kept.exists():
            try:
                spectra = compute_spectra(Recording(path))
            except AudioError as error:
                print(error)
                continue
            kept.parent.mkdir(parents=True, exist_ok=True)
            mel, pitch = np.float16(spectra.mel), np.float16(spectra.pitch)
            np.savez(kept, mel=mel, pitch=pitch, duration=spectra.duration)
        stored = np.load(kept)
        song = Spectra(np.float32(stored["mel"]), np.float32(stored["pitch"]), stored["duration"])
        if SPOKEN not in path.name and not len(silent_spans(song)):
            songs[path.stem] = song
    return songs


def cut(song, start, end, gain=0.0):
    part = song.spliced(Splice(np.array([[start, end]])))
    mel, pitch = (np.maximum(rows + np.float32(gain), FLOOR_DB) for rows in (part.mel, part.pitch))
    return Spectra(mel, pitch, len(pitch) * PITCH_SECONDS)


def some_seconds(song, seconds, rng, gain=0.0):
    start = rng.uniform(0, max(song.duration - seconds, 0))
    return cut(song, start, min(start + seconds, song.duration), gain)


def mixed(first, second):
    """Two sounds at once. The louder decides each cell, which is within 3 dB of the truth."""
    frames = min(len(first.pitch), len(second.pitch))
    first, second = first.excerpt(0, frames), second.excerpt(0, frames)
    mel, pitch = np.maximum(first.mel, second.mel), np.maximum(first.pitch, second.pitch)
    return Spectra(mel, pitch, first.duration)


def non_music_examples(songs, voices, singers, rng):
    """Rows of inputs, whether each is no music, and its kind."""

    def spectra(samples):
        return compute_spectra(Recording(recorded(samples, rng), RATE))

    def song(gain):
        return some_seconds(songs[rng.integers(len(songs))], 20, rng, gain)

    def softer(sound, low, high):
        return cut(sound, 0, sound.duration, rng.uniform(low, high))

    speech = [spectra(talk(voices[i % len(voices)], rng)) for i in range(2 * SOUNDS)]
    noises = [spectra(noise(rng)) for _ in range(2 * SOUNDS)]
    kinds = {
        "speech": speech
        + [mixed(s, softer(n, -35, -12)) for s, n in zip(speech, noises, strict=True)],
        "noise": noises + [softer(sound, -25, -5) for sound in noises],
        "music": [some_seconds(each, 75, rng) for each in songs],
        "soft music": [song(rng.uniform(-35, -10)) for _ in range(SOUNDS)],
        "music in noise": [mixed(song(0), softer(sound, -35, -15)) for sound in noises],
        "speech over music": [mixed(song(rng.uniform(-6, 3)), sound) for sound in speech],
        "singing": [spectra(talk(singers, rng)) for _ in range(SOUNDS // 2)],
        "drums": [spectra(drums(rng)) for _ in range(SOUNDS)],
        "tones": [spectra(tones(rng)) for _ in range(SOUNDS // 2)],
    }
    for kind, sounds in kinds.items():
        for blocks in map(summarise, sounds):
            rows = non_music_inputs(blocks)[blocks.bands.max(axis=(1, 2)) >= QUIET_DB]
            yield rows, np.full(len(rows), kind in ("speech", "noise")), kind


def album(songs, rng):
    """Four songs as one file, and the spans of time that count as each change.

    One in four is a mix, whose songs have lost their ends and may overlap.
    """
    is_mix, mel, pitch, changes = rng.random() < 0.25, [], [], []
    for song in songs:
        start, end = 0.0, float(song.duration)
        if is_mix or rng.random() < 0.1:
            start, end = rng.uniform(0, 0.2) * end, rng.uniform(0.7, 1) * end
        if rng.random() < 0.15:
            end = min(end, start + rng.uniform(25, 90))
        if end - start > 300:  # to save time
            spans = np.array([[start, start + 150], [end - 150, end]])
            song, start, end = song.spliced(Splice(spans)), 0, 300
        part = cut(song, start, end, rng.normal(0, 2))
        overlap = int(rng.integers(0, 60)) if is_mix and pitch else 0
        for rows, new, frames in (mel, part.mel, 4 * overlap), (pitch, part.pitch, overlap):
            if frames:
                fade = 20 * np.log10(np.linspace(0.01, 1, frames, dtype=np.float32))[:, None]
                both = np.maximum(rows[-1][-frames:] + fade[::-1], new[:frames] + fade)
                rows[-1][-frames:] = np.maximum(both, FLOOR_DB)
            rows.append(new[frames:])
        at = sum(map(len, pitch[:-1]))
        lead_in = np.argmax(pitch[-1].max(axis=1) > -40)
        changes.append(((at - overlap) * PITCH_SECONDS, (at + lead_in) * PITCH_SECONDS))
    pitch = np.vstack(pitch)
    return Spectra(np.vstack(mel), pitch, len(pitch) * PITCH_SECONDS), np.array(changes[1:])


def change_examples(named, rng):
    """Songs that follow each other are mostly neighbours by name, and so of one game or corpus."""
    files = [(song, np.zeros((0, 2)), "songs") for song in named]
    for _ in range(ALBUMS):
        reach = 4 if rng.random() < 0.8 else len(named) // 2
        near = rng.integers(len(named)) + rng.choice(2 * reach, 4, replace=False)
        files.append(([named[i % len(named)] for i in near], None, "albums"))
    for file, changes, kind in files:
        if kind == "albums":
            file, changes = album(file, rng)
        blocks = summarise(file)
        bands = frame_bands(blocks)
        frames = candidate_frames(bands)
        room = np.minimum(frames * PITCH_SECONDS, file.duration - frames * PITCH_SECONDS)
        frames = frames[room >= layout.SHORTEST_PAUSED_SECONDS]
        times = frames[:, None] * PITCH_SECONDS
        away = np.maximum(changes[:, 0] - times, times - changes[:, 1])
        is_change = np.zeros(len(frames), bool)
        for column in away.T:
            is_change[column.argmin()] |= column.min() < 5
        # Places far from a change are plenty in the single songs.
        kept = (away.min(axis=1, initial=np.inf) < 50) | (kind == "songs")
        if kept.any():
            yield change_inputs(blocks, bands, frames[kept]), is_change[kept], kind


def fit(folds, penalty):
    """The layers of the networks' mean, and for each example its held-out log odds."""
    layers, held_out = [], []
    for left_out, examples in enumerate(folds):
        others = [each for i, fold in enumerate(folds) if i != left_out for each in fold]
        inputs, truth = (np.concatenate([each[k] for each in others]) for k in (0, 1))
        mean, spread = inputs.mean(axis=0), inputs.std(axis=0) + 1e-6
        network = MLPClassifier((32,), alpha=penalty, max_iter=40, tol=0, random_state=left_out)
        network.fit(np.float32((inputs - mean) / spread), truth)
        (hidden, output), (bias, last) = network.coefs_, network.intercepts_
        hidden = hidden / spread[:, None]
        layers.append((hidden, bias - mean @ hidden, output[:, 0], last[0]))
        for rows, truth, kind in examples:
            odds = np.maximum(rows @ hidden + layers[-1][1], 0) @ output[:, 0] + last[0]
            held_out.append((odds, truth, kind))
    hidden, bias, output, last = zip(*layers, strict=True)
    joined = np.hstack(hidden), np.hstack(bias), np.hstack(output) / FOLDS, np.mean(last)
    return [np.round(np.float64(values), 5).tolist() for values in joined], held_out


def report(non_music, changes):
    for kind in dict.fromkeys(each[2] for each in non_music):
        odds = np.concatenate([each[0] for each in non_music if each[2] == kind])
        print(f"{kind}: {np.mean(odds > 0):.3f} of the time is taken for no music")
    true = np.concatenate([odds[truth] for odds, truth, _ in changes])
    highest = np.array([odds.max() for odds, _, kind in changes if kind == "songs"])
    for least in range(-4, 5):
        found, wrong = np.mean(true > least), np.mean(highest > least)
        print(f"log odds over {least}: {found:.3f} of the changes, {wrong:.3f} of single songs")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("singing", type=Path)
    parser.add_argument(
        "--keep", type=Path, help="for spectra and packages; by default data/layout"
    )
    arguments = parser.parse_args()
    keep = arguments.keep or arguments.data / "layout"
    warnings.simplefilter("ignore")
    named = {}
    for name in COLLECTIONS:
        named |= read_songs(arguments.data / name, keep)
    songs, voices = list(named.values()), speakers(keep / "speech")
    # Chant is too close to speech to count as either.
    singers = [path for path in find_audio(arguments.singing) if "torah" not in path.name]
    thirds = [slice(fold, None, FOLDS) for fold in range(FOLDS)]
    rng = np.random.default_rng(0)
    sounds = [list(non_music_examples(songs[it], voices[it], singers[it], rng)) for it in thirds]
    rng = np.random.default_rng(1)
    changes = [list(change_examples(songs[it], rng)) for it in thirds]
    non_music, first = fit(sounds, 0.03)
    song_change, second = fit(changes, 0.1)
    report(first, second)
    classifiers = {"non_music": non_music, "song_change": song_change}
    document = {"version": layout.CLASSIFIERS_VERSION, "classifiers": classifiers}
    write_text(layout.CLASSIFIERS_FILE, json.dumps(document, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
