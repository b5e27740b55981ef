"""Cut accompaniment for the singing detector from music, leaving out whatever has voices.

Usage:
python scripts/check_instrumentals.py data/stems-train data/recordings data/band-plain data/backing

Choirs in "instrumental" music would teach the detector to ignore choirs. A teacher finds them: a
logistic regression on the second layer of Whisper-tiny, fitted to the songs of mix_songs.py.
It needs the `hub` extra. `heard.csv` in the result says how much of each excerpt it heard as sung.
Renderings of MIDI have no singer, and are cut without a check.
"""

import argparse
import csv
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import soundfile
import soxr
import torch
from mix_songs import excerpt, mixed_songs
from scipy import ndimage
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from transformers import AutoFeatureExtractor, WhisperModel

from msaf_deep.audio.search import find_audio
from msaf_deep.audio.spectra import RATE
from msaf_deep.audio.timeline import Array

MODEL, LAYERS = "openai/whisper-tiny", 2
WINDOW_SECONDS, ROW_SECONDS = 30, 0.2
FITTED_SONGS = 24
PLACES = 0.3, 0.7  # where a piece's excerpts lie; together they fill one window
# Of an excerpt that is kept. A lower limit would drop the instruments that are most like a voice.
MOST_HEARD = 0.5


class Teacher:
    def __init__(self, songs: Iterable[tuple[Array, Array]]) -> None:
        """From the samples of songs, and the start and end of their sung lines."""
        self._extractor = AutoFeatureExtractor.from_pretrained(MODEL)
        # Without the later layers, which the `hf:` features would compute too, it takes half.
        self._encoder = WhisperModel.from_pretrained(MODEL).encoder.eval()
        del self._encoder.layers[LAYERS:]
        rows, sung = [], []
        for samples, lines in songs:
            rows.append(self.rows(samples))
            times = (np.arange(len(rows[-1]))[:, None] + 0.5) * ROW_SECONDS
            sung.append(((times >= lines[:, 0]) & (times < lines[:, 1])).any(axis=1))
        self._probe = make_pipeline(StandardScaler(), LogisticRegression(C=0.003, max_iter=300))
        self._probe.fit(np.vstack(rows), np.concatenate(sung))

    @torch.inference_mode()
    def rows(self, samples: Array) -> Array:
        rate, rows = self._extractor.sampling_rate, []
        samples = soxr.resample(samples / (np.abs(samples).max() + 1e-9), RATE, rate)
        for start in range(0, len(samples) - rate, WINDOW_SECONDS * rate):
            window = samples[start : start + WINDOW_SECONDS * rate]
            inputs = self._extractor(window, sampling_rate=rate, return_tensors="pt")
            states = self._encoder(**inputs).last_hidden_state[0]
            rows.append(states.unflatten(0, (round(WINDOW_SECONDS / ROW_SECONDS), -1)).mean(1))
        return torch.cat(rows)[: round(len(samples) / rate / ROW_SECONDS)].numpy()

    def log_odds(self, samples: Array) -> Array:
        """Of singing in each row, averaged over the second around it."""
        odds = self._probe.decision_function(self.rows(samples))
        return ndimage.uniform_filter1d(odds, round(1 / ROW_SECONDS))


def excerpts(path: Path) -> dict[str, Array]:
    """By their file names."""
    parts = [excerpt(path, place, WINDOW_SECONDS / len(PLACES)) for place in PLACES]
    return {
        f"{path.stem}~{index}.flac": 0.9 * part / (np.abs(part).max() + 1e-9)
        for index, part in enumerate(parts)
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("stems", "recordings", "renderings", "output"):
        parser.add_argument(name, type=Path)
    arguments = parser.parse_args()
    recordings, renderings = find_audio(arguments.recordings), find_audio(arguments.renderings)
    teacher = Teacher(mixed_songs(arguments.stems, recordings + renderings, FITTED_SONGS))
    (folder := arguments.output / "audio").mkdir(parents=True, exist_ok=True)
    with (arguments.output / "heard.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["excerpt", "heard"])
        for parts in map(excerpts, recordings):
            is_heard = teacher.log_odds(np.concatenate(list(parts.values()))) > 0
            for name, rows in zip(parts, np.split(is_heard, len(parts)), strict=True):
                table.writerow([name, f"{rows.mean():.2f}"])
                if rows.mean() <= MOST_HEARD:
                    soundfile.write(folder / name, parts[name], RATE)
    for parts in map(excerpts, renderings):
        for name, samples in parts.items():
            soundfile.write(folder / name, samples, RATE)


if __name__ == "__main__":
    main()
