"""The singing detector's output, made up from section names for songs in which nobody sings.

Rendered MIDI has no singer and chroma no sound, yet their names say where a voice would be.
The errors imitate the detector's on recordings: it misses more than it invents.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.special import expit

from ..algorithms.structure import FUNCTIONS, Segmentation
from ..audio.descriptors import FRAME_SECONDS
from ..audio.timeline import Array
from .targets import UNKNOWN, function_ids

# For each function, the chance that a section is sung, and that its words are those of its like.
_HABITS = {
    "intro": (0.07, 0.5),
    "verse": (0.99, 0.17),
    "chorus": (0.98, 0.92),
    "bridge": (0.9, 0.5),
    "instrumental": (0.06, 0.5),
    "outro": (0.25, 0.7),
    "silence": (0.0, 0.0),
}
_UNNAMED = (0.7, 0.5)
_PASSAGE_FRAMES = 44


def simulated_voice(named: Segmentation, origin: Array, rng: np.random.Generator) -> Array:
    """Frames x 2 like `song_voice`'s curves, for frames that lie `origin` seconds into the song."""
    owners, functions = named.section_at(origin), function_ids(named)
    labels = np.array(named.labels)
    sung, words = np.zeros(len(origin)), np.zeros(len(origin))
    # A buried or harmonised voice is missed wherever that part of the song returns.
    clarity = {label: _clarity(rng) for label in dict.fromkeys(labels)}
    likeness = rng.uniform(0.1, 0.48) if rng.random() < 0.8 else 0.0
    for section in np.unique(owners):
        function, frames = functions[section], np.flatnonzero(owners == section)
        singing, repeating = _UNNAMED if function == UNKNOWN else _HABITS[FUNCTIONS[function]]
        if rng.random() < singing:
            strength = clarity[labels[section]] if rng.random() < 0.9 else _clarity(rng)
            for start, stop in _lines(frames[0], frames[-1] + 1, rng):
                sung[start:stop] = strength * rng.uniform(0.6, 1.2)
            returns = np.sum(labels[np.unique(owners)] == labels[section]) > 1
            match = likeness * rng.uniform(0.5, 1.2)
            if returns and rng.random() < repeating:
                words[frames] = match
        elif singing and rng.random() < 0.15:  # a lead instrument, or a few sung words
            for start, stop in _lines(frames[0], frames[-1] + 1, rng):
                sung[start:stop] = rng.uniform(0, 0.8) ** 2
    noise = gaussian_filter1d(rng.normal(0, rng.uniform(1.5, 4), len(sung)), 1.5)
    sung = gaussian_filter1d(sung, 0.6)
    chance = expit(rng.normal(-3.4, 0.3) + rng.uniform(4.5, 7.5) * sung + noise * (0.25 + sung))
    present = uniform_filter1d(chance**2, _PASSAGE_FRAMES)
    words = uniform_filter1d(words + rng.uniform(0.24, 0.44), _PASSAGE_FRAMES)
    words += gaussian_filter1d(rng.normal(0, 0.3, len(words)), 10)
    words *= np.sqrt(present / (present + 0.05))
    return np.stack([chance, words.clip(0, 1)], axis=1, dtype=np.float32)


def _clarity(rng: np.random.Generator) -> float:
    return rng.uniform(0.15, 0.55) if rng.random() < 0.08 else rng.uniform(0.65, 1)


def _lines(first: int, last: int, rng: np.random.Generator) -> list[tuple[int, int]]:
    """The frames of lines that begin about with their section, and end before it does."""
    start = first + rng.normal(0, 0.8) / FRAME_SECONDS
    end = last - min(rng.exponential(1.5) / FRAME_SECONDS, (last - first) / 3)
    lines, rest = [], rng.uniform(0.1, 1.5)
    while start < end:
        stop = min(start + rng.uniform(1.5, 5) / FRAME_SECONDS, end)
        lines.append((max(0, round(start)), max(0, round(stop))))
        start = stop + rng.exponential(rest) / FRAME_SECONDS
    return lines
