"""Colours for labels that colour-blind readers can tell apart."""

from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

from ..algorithms.structure import Section

_DARK, _LIGHT = "#11151c", "#ffffff"
# Okabe and Ito's palette.
_COLOURS = ("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#0072b2", "#d55e00")
# For the parts of a section: how far its colour moves towards white, or if negative, black.
_SHADES = (0.0, 0.45, -0.22, 0.7, -0.45, 0.22)
NO_MUSIC_LABELS = ("silence", "unlabelled")


class Paint(NamedTuple):
    fill: str
    ink: str
    # Beyond seven labels the colours return, with stripes.
    striped: bool = False


def shade(paint: Paint, part: int) -> Paint:
    """The paint of a section's nth kind of part, with the ink that reads best on it."""
    move = _SHADES[part % len(_SHADES)]
    goal = 255 if move > 0 else 0
    red, green, blue = (round(v + abs(move) * (goal - v)) for v in bytes.fromhex(paint.fill[1:]))
    luminance = (0.213 * red**2.2 + 0.715 * green**2.2 + 0.072 * blue**2.2) / 255**2.2
    ink = _DARK if luminance > 0.19 else _LIGHT
    return Paint(f"#{red:02x}{green:02x}{blue:02x}", ink, paint.striped)


PALETTE = [shade(Paint(fill, "", striped), 0) for striped in (False, True) for fill in _COLOURS]
NO_MUSIC = Paint("#c4c8cf", _DARK)


def paint_level(level: Sequence[Section], like: Sequence[Section] = ()) -> list[Paint]:
    """One paint per section. A label that `like` has too keeps the colour that it has there."""
    labels = coloured_labels(level)
    slots = {label: slot for slot, label in enumerate(coloured_labels(like)) if label in labels}
    taken = set(slots.values())
    free = (slot for slot in count() if slot not in taken)
    slots |= {label: next(free) for label in labels if label not in slots}
    return [NO_MUSIC if is_silent(s) else PALETTE[slots[s.label] % len(PALETTE)] for s in level]


def coloured_labels(level: Sequence[Section]) -> dict[str, None]:
    """In the order in which they take the palette's colours."""
    return dict.fromkeys(section.label for section in level if not is_silent(section))


def is_silent(section: Section) -> bool:
    function = (section.function or "").lower()
    return function == "silence" or section.label.lower() in NO_MUSIC_LABELS
