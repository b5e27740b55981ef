"""Where MIREX 2025's script differs from other protocols: its names, its gaps and its frames."""

from collections import Counter

import numpy as np

from ..algorithms.structure import Segmentation
from ..datasets.spans import UNLABELLED
from .confusion import Confusion, Naming

FRAME_SECONDS = 0.2
# The function of a reference's name that the mapping lacks. No estimate has it.
OTHER = "other"
# The order decides: `pre-chorus` is a verse, and `chorus_instrumental` a chorus.
_WORDS = (
    ("silence", "silence"),
    ("verse", "pre-chorus prechorus"),
    ("chorus", "refrain chorus theme stutter"),
    ("verse", "verse rap section slow build dialog"),
    ("intro", "intro fadein opening"),
    ("bridge", "bridge trans"),
    ("outro", "out coda ending"),
    ("instrumental", "break inst interlude impro solo"),
)


def function_of(label: str) -> str | None:
    for function, words in _WORDS:
        if any(word in label.lower() for word in words.split()):
            return function
    return None


def without_gaps(sections: Segmentation) -> Segmentation:
    """MIREX's boundaries are the sections' starts and the last end, so a gap adds none."""
    kept = [section for section in sections.sections if section.label != UNLABELLED]
    return Segmentation.of(kept) if sections.labels and kept else sections


def confuse_frames(reference: Segmentation, estimate: Segmentation, naming: Naming) -> Confusion:
    """Frames from 0 to the reference's end. Each takes the first section that ends after it."""
    times = np.arange(0, reference.boundaries[-1], FRAME_SECONDS)

    def frames(side: Segmentation) -> list[str | None]:
        kept = [section for section in side.sections if section.label != UNLABELLED]
        functions = [*(naming(section.function or section.label) for section in kept), None]
        return [functions[i] for i in np.searchsorted([it.end for it in kept], times, "right")]

    pairs = Counter(
        (truth or OTHER, guess or None)
        for truth, guess in zip(frames(reference), frames(estimate), strict=True)
        if truth != ""  # the user left that name out
    )
    return Confusion({pair: count * FRAME_SECONDS for pair, count in pairs.items()})
