"""Sections as text: MIREX .lab, Audacity labels, CSV, and the table for a terminal."""

import csv
import re
from pathlib import Path
from textwrap import indent

from ..algorithms.structure import FUNCTIONS, Section
from .analysis import SongAnalysis
from .cells import aligned, printable, spreadsheet_cell
from .job import Job


def write(job: Job, path: Path, suffix: str) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        rows = csv.writer(file, lineterminator="\n")
        if job.format == "csv":
            rows.writerow(["start", "end", "label", "function", "confidence"])
        if job.format == "lab" and job.analysis.corrected:
            file.write("# corrected\n")
        for section in job.analysis.sections:
            times = [f"{section.start:.6f}", f"{section.end:.6f}"]
            if job.format == "csv":
                confidence = "" if section.confidence is None else f"{section.confidence:.3f}"
                names = map(spreadsheet_cell, (section.label, section.function or ""))
                rows.writerow([*times, *names, confidence])
            else:
                label = marker(section) if job.format == "audacity" else printable(section.label)
                file.write("\t".join([*times, label]) + "\n")


def table(analysis: SongAnalysis) -> str:
    rows = [["start", "end", "length", "label", "function", "confidence"]]
    for section in analysis.sections:
        times = clock(section.start, 1), clock(section.end, 1), f"{section.end - section.start:.1f}"
        confidence = "" if section.confidence is None else f"{section.confidence:.2f}"
        names = printable(section.label), printable(section.function or "")
        rows.append([*times, *names, confidence])
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    sides = ["left" if column[0] in ("label", "function") else "right" for column in columns]
    lines = aligned(list(zip(*columns, strict=True)), colalign=sides)
    return f"{printable(analysis.file or 'audio')}: {facts(analysis)}\n{indent(lines, '  ')}"


def title(analysis: SongAnalysis) -> str:
    return printable(Path(analysis.file).name) if analysis.file else "Audio"


def facts(analysis: SongAnalysis) -> str:
    count = len(analysis.sections)
    tempo = f", {analysis.tempo:.0f} BPM" if analysis.tempo else ""
    return f"{clock(analysis.duration)}{tempo}, {count} section{'s' * (count != 1)}"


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
