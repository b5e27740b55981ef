"""Colours for labels that colour-blind readers can tell apart."""

from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

from ..algorithms.structure import Section

_DARK, _LIGHT = "#11151c", "#ffffff"
# Okabe and Ito's palette, each colour with the ink that reads best on it.
_PALETTE = (
    ("#56b4e9", _DARK),
    ("#e69f00", _DARK),
    ("#009e73", _DARK),
    ("#cc79a7", _DARK),
    ("#f0e442", _DARK),
    ("#0072b2", _LIGHT),
    ("#d55e00", _DARK),
)


class Paint(NamedTuple):
    fill: str
    ink: str
    # Beyond seven labels the colours return, with stripes.
    striped: bool = False


_NO_MUSIC = Paint("#c4c8cf", _DARK)


def paint_level(level: Sequence[Section], like: Sequence[Section] = ()) -> list[Paint]:
    """One paint per section. A label that `like` has too keeps the colour that it has there."""
    labels = _labels(level)
    slots = {label: slot for slot, label in enumerate(_labels(like)) if label in labels}
    taken = set(slots.values())
    free = (slot for slot in count() if slot not in taken)
    slots |= {label: next(free) for label in labels if label not in slots}
    return [_NO_MUSIC if _is_silent(s) else _paint(slots[s.label]) for s in level]


def _paint(slot: int) -> Paint:
    turn, colour = divmod(slot, len(_PALETTE))
    return Paint(*_PALETTE[colour], striped=turn % 2 == 1)


def _labels(level: Sequence[Section]) -> dict[str, None]:
    return dict.fromkeys(section.label for section in level if not _is_silent(section))


def _is_silent(section: Section) -> bool:
    return section.function == "silence" or section.label.lower() in ("silence", "unlabelled")
