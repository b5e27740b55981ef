"""An analysis as one figure: waveform, levels, reference, curves and similarity.

Every style is given to its own artist, because Matplotlib's settings are shared by all threads.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from textwrap import shorten

import numpy as np
from matplotlib.axes import Axes

from ..audio.timeline import Array
from .analysis import Analysis
from .cells import printable
from .figures import Picture
from .job import Job
from .lanes import (
    Lane,
    Waveform,
    analysis_lanes,
    reference_lanes,
    shown_reference,
    similarity_shades,
)
from .text import caption, clock, facts

_RATE, _COLUMNS = 11025, 1200
_WIDTH, _LANE_HEIGHT = 11.0, 0.32  # inches
_LEFT, _RIGHT, _TOP, _BOTTOM, _GAP = 1.45, 0.3, 0.75, 0.45, 0.12
_CHARACTER_WIDTH, _LONGEST_TITLE = 0.078, 90
_INK, _MUTED, _BLUE, _ORANGE = "#1c2330", "#667085", "#0072b2", "#d55e00"
_TICK_SECONDS = (0.1, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)


def write(analysis: Analysis, path: Path, job: Job) -> None:
    path.write_bytes(draw(analysis, job).encode(job.format))


def draw(analysis: Analysis, job: Job) -> Picture:
    rows = analysis_lanes(analysis)
    if reference := shown_reference(job):
        rows += reference_lanes(reference, analysis.duration).values()
    panels: list[tuple[str, float, Callable[[Axes], None]]] = []
    if job.audio:
        panels.append(("Waveform", 1.3, partial(_draw_waveform, job, rows[analysis.main_level])))
    panels.append(("", _LANE_HEIGHT * len(rows), partial(_draw_lanes, analysis, rows)))
    for name, inches, values, colour in (
        ("Boundary\nprobability", 0.7, analysis.curve, _BLUE),
        ("Voice", 0.45, analysis.voice, _ORANGE),
    ):
        if values.size:
            panels.append((name, inches, partial(_draw_curve, analysis, values, colour)))
    if analysis.similarity.size:
        panels.append(("Similarity", 5.2, partial(_draw_similarity, analysis)))
    height = _TOP + _BOTTOM + sum(inches + _GAP for _, inches, _ in panels) - _GAP
    figure, top = Picture((_WIDTH, height), facecolor="white"), height - _TOP
    figure.set_layout_engine("none")
    name = job.title if len(job.title) <= _LONGEST_TITLE else _cut(job.title, _LONGEST_TITLE)
    left, width = _LEFT / _WIDTH, 1 - (_LEFT + _RIGHT) / _WIDTH
    about = facts(analysis.sections, analysis.tempo)
    figure.text(left, 1 - 0.36 / height, name, size=13, weight="bold", color=_INK)
    figure.text(left, 1 - 0.58 / height, about, size=9, color=_MUTED)
    for name, inches, draw_panel in panels:
        top -= inches
        axes = figure.add_axes((left, top / height, width, inches / height))
        axes.set(xlim=(0, analysis.duration), xticks=[], facecolor="none")
        axes.spines[:].set_visible(False)
        axes.grid(False)
        axes.tick_params(colors=_MUTED, length=0, pad=6, labelsize=9)
        draw_panel(axes)
        if name:
            axes.set_yticks([sum(axes.get_ylim()) / 2], [name])
        top -= _GAP
    step = next((s for s in _TICK_SECONDS if analysis.duration / s <= 12), _TICK_SECONDS[-1])
    ticks = np.arange(analysis.duration // step + 1) * step
    axes.set_xticks(ticks, [clock(time, 1 if step < 1 else 0) for time in ticks])
    axes.tick_params("x", length=3)
    figure.make_text_plain()
    return figure


def _draw_waveform(job: Job, lane: Lane, axes: Axes) -> None:
    waveform = Waveform(_COLUMNS, job.duration * _RATE)
    for start, block in job.stream(_RATE):
        waveform.add(start, block)
    peaks, loudness = waveform.levels()
    times = np.linspace(0, job.duration, len(peaks))
    spans = [(section.start, section.end - section.start) for section in lane.sections]
    axes.broken_barh(spans, (-1, 2), facecolors=[paint.fill for paint in lane.paints], alpha=0.4)
    for level, alpha in ((peaks, 0.3), (loudness, 0.75)):
        axes.fill_between(times, -0.95 * level, 0.95 * level, color=_INK, alpha=alpha, lw=0)
    axes.vlines([start for start, _ in spans[1:]], -1, 1, "white", lw=_line_width(len(spans)))
    axes.set_ylim(-1, 1)


def _draw_lanes(analysis: Analysis, rows: list[Lane], axes: Axes) -> None:
    characters_per_second = (_WIDTH - _LEFT - _RIGHT) / _CHARACTER_WIDTH / analysis.duration
    for row, lane in enumerate(rows):
        spans = np.array([(s.start, s.end - s.start) for s in lane.sections])
        fills, width = [paint.fill for paint in lane.paints], _line_width(len(spans))
        axes.broken_barh(spans.tolist(), (row - 0.44, 0.88), fc=fills, ec="white", lw=width)
        if striped := spans[[paint.striped for paint in lane.paints]].tolist():
            for edge in (row - 0.44, row + 0.26):  # above and below the text
                axes.broken_barh(striped, (edge, 0.18), fc="none", ec="white", lw=0, hatch="////")
        for section, paint in zip(lane.sections, lane.paints, strict=True):
            room = (section.end - section.start) * characters_per_second
            names = (name for name in (caption(section), section.label) if len(name) + 0.3 < room)
            if name := next(names, _cut(section.label, int(room)) if room >= 4 else ""):
                style = {"ha": "center", "va": "center_baseline", "color": paint.ink, "size": 9}
                axes.text((section.start + section.end) / 2, row, printable(name), style)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_yticks(range(len(rows)), [lane.name for lane in rows])
    axes.get_yticklabels()[analysis.main_level].set(weight="bold", color=_INK)


def _cut(name: str, characters: int) -> str:
    """After the last word that fits, if one does."""
    return (shorten(name, characters - 1, placeholder="") or name[: characters - 1]) + "…"


def _draw_curve(analysis: Analysis, values: Array, colour: str, axes: Axes) -> None:
    # A long song's curve is thinned, with every peak's height kept.
    cuts = np.unique(np.linspace(0, len(values), _COLUMNS, endpoint=False).astype(int))
    times, values = analysis.curve_times[cuts], np.maximum.reduceat(values, cuts)
    width = _line_width(len(analysis.sections))
    axes.vlines(analysis.boundaries[1:-1], 0, 1, "#d0d5dd", lw=width, zorder=0)
    axes.fill_between(times, values, color=colour, alpha=0.25, lw=0)
    axes.plot(times, values, color=colour, lw=width * 0.8)
    axes.set_ylim(-0.02, 1.02)


def _draw_similarity(analysis: Analysis, axes: Axes) -> None:
    extent = (0, analysis.duration, analysis.duration, 0)
    shades = similarity_shades(analysis)
    axes.imshow(
        shades, "cividis", aspect="auto", extent=extent, origin="upper", interpolation="none"
    )
    if len(analysis.sections) <= 40:
        for draw_lines in (axes.vlines, axes.hlines):
            draw_lines(analysis.boundaries[1:-1], 0, analysis.duration, "white", lw=0.6, alpha=0.6)


def _line_width(sections: int) -> float:
    return float(np.clip(60 / sections, 0.1, 1.3))
