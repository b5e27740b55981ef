"""Sections and times in words, and the table for a terminal."""

import re
from collections.abc import Sequence

from ..algorithms.structure import FUNCTIONS, Section
from .cells import aligned, printable


def table(sections: Sequence[Section]) -> str:
    rows = [["start", "end", "length", "label", "function", "confidence"]]
    for section in sections:
        times = clock(section.start, 1), clock(section.end, 1), f"{section.end - section.start:.1f}"
        confidence = "" if section.confidence is None else f"{section.confidence:.2f}"
        names = printable(section.label), printable(section.function or "")
        rows.append([*times, *names, confidence])
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    sides = ["left" if column[0] in ("label", "function") else "right" for column in columns]
    return aligned(list(zip(*columns, strict=True)), colalign=sides)


def facts(sections: Sequence[Section], tempo: float) -> str:
    count = "1 section" if len(sections) == 1 else f"{len(sections)} sections"
    speed = f"{tempo:.0f} BPM, " if tempo else ""
    return f"{clock(sections[-1].end)}, {speed}{count}"


def caption(section: Section) -> str:
    return f"{section.label} {section.function}" if section.function else section.label


def marker(section: Section) -> str:
    """Label and function in one text, from which a reader can part them again."""
    usual = re.fullmatch("[A-Z]{1,2}", section.label) and section.function in FUNCTIONS
    plain = usual or not section.function
    return printable(caption(section) if plain else f"{section.label} | {section.function}")


def clock(seconds: float, decimals: int = 0) -> str:
    """`m:ss`, or `h:mm:ss` from an hour on."""
    minutes, rest = divmod(round(seconds, decimals) if decimals else int(seconds), 60)
    hours, minutes = divmod(int(minutes), 60)
    tail = f"{rest:0{3 + decimals if decimals else 2}.{decimals}f}"
    return f"{hours}:{minutes:02}:{tail}" if hours else f"{minutes}:{tail}"
