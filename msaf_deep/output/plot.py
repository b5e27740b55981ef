"""An analysis as one picture: waveform, levels, reference, boundary curve and similarity."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ticker import FuncFormatter, MultipleLocator

from .analysis import SongAnalysis
from .cells import printable
from .job import Job, stream
from .lanes import Lane, lanes, similarity_shades, thin_curve
from .text import caption, clock, facts, title
from .waveform import Waveform

_RATE, _COLUMNS = 11025, 1200
_WIDTH, _LANE_HEIGHT = 11.0, 0.32  # inches
_LEFT, _RIGHT, _TOP, _BOTTOM, _GAP = 1.45, 0.3, 0.75, 0.45, 0.12
_CHARACTER_WIDTH, _LONGEST_TITLE = 0.078, 90
_INK, _MUTED = "#1c2330", "#667085"
_TICK_SECONDS = (0.1, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)
# For the scripts of file names that Matplotlib's own font lacks.
_WIDER_FONTS = ("Noto Sans CJK JP", "Arial Unicode MS", "Microsoft YaHei", "Malgun Gothic")
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "msaf-deep",
    "savefig.bbox": None,
    "hatch.color": "#ffffff90",
}


def write(job: Job, path: Path, suffix: str) -> None:
    installed = {font.name for font in fontManager.ttflist}
    fonts = ["sans-serif", *(name for name in _WIDER_FONTS if name in installed)]
    with rc_context({**_STYLE, "font.family": fonts}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        undated = {"Date": None} if job.format == "svg" else None
        _figure(job).savefig(path, format=job.format, dpi=130, metadata=undated)


def _figure(job: Job) -> Figure:
    analysis, rows = job.analysis, lanes(job)
    panels: list[tuple[float, Callable[[Axes], None]]] = []
    if job.audio:
        panels.append((1.3, partial(_draw_waveform, job, rows[analysis.main_level])))
    panels.append((_LANE_HEIGHT * len(rows), partial(_draw_lanes, analysis, rows)))
    if analysis.curve.size:
        panels.append((0.7, partial(_draw_curve, analysis)))
    if analysis.similarity.size:
        panels.append((5.2, partial(_draw_similarity, analysis)))
    height = _TOP + _BOTTOM + sum(inches + _GAP for inches, _ in panels) - _GAP
    figure, top = Figure((_WIDTH, height), facecolor="white"), height - _TOP
    name = title(analysis)
    name = name if len(name) <= _LONGEST_TITLE else name[: _LONGEST_TITLE - 1] + "…"
    figure.text(_LEFT / _WIDTH, 1 - 0.36 / height, name, size=13, weight="bold", color=_INK)
    figure.text(_LEFT / _WIDTH, 1 - 0.58 / height, facts(analysis), color=_MUTED)
    for inches, draw in panels:
        top -= inches
        width = 1 - (_LEFT + _RIGHT) / _WIDTH
        axes = figure.add_axes((_LEFT / _WIDTH, top / height, width, inches / height))
        axes.set(xlim=(0, analysis.duration), xticks=[], yticks=[])
        axes.spines[:].set_visible(False)
        axes.tick_params(colors=_MUTED, length=0, pad=6)
        draw(axes)
        top -= _GAP
    step = next((s for s in _TICK_SECONDS if analysis.duration / s <= 12), _TICK_SECONDS[-1])
    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: clock(time, int(step < 1))))
    axes.tick_params("x", length=3)
    return figure


def _name_panel(axes: Axes, name: str) -> None:
    axes.set_yticks([sum(axes.get_ylim()) / 2], [name])


def _draw_waveform(job: Job, lane: Lane, axes: Axes) -> None:
    waveform = Waveform(_COLUMNS, job.analysis.duration * _RATE)
    for start, block in stream(job, _RATE):
        waveform.add(start, block)
    peaks, loudness = waveform.levels()
    times = np.linspace(0, job.analysis.duration, len(peaks))
    spans = [(section.start, section.end - section.start) for section in lane.sections]
    axes.broken_barh(spans, (-1, 2), facecolors=[paint.fill for paint in lane.paints], alpha=0.4)
    for level, alpha in ((peaks, 0.3), (loudness, 0.75)):
        axes.fill_between(times, -0.95 * level, 0.95 * level, color=_INK, alpha=alpha, lw=0)
    axes.vlines(job.analysis.boundaries[1:-1], -1, 1, "white", lw=_line_width(len(spans)))
    axes.set_ylim(-1, 1)
    _name_panel(axes, "Waveform")


def _draw_lanes(analysis: SongAnalysis, rows: list[Lane], axes: Axes) -> None:
    characters_per_second = (_WIDTH - _LEFT - _RIGHT) / _CHARACTER_WIDTH / analysis.duration
    for row, lane in enumerate(rows):
        painted = list(zip(lane.sections, lane.paints, strict=True))
        for striped in (False, True):
            chosen = [(section, paint) for section, paint in painted if paint.striped == striped]
            axes.broken_barh(
                [(section.start, section.end - section.start) for section, _ in chosen],
                (row - 0.44, 0.88),
                facecolors=[paint.fill for _, paint in chosen],
                edgecolor="white",
                lw=_line_width(len(painted)),
                hatch="//" if striped else None,
            )
        for section, paint in painted:
            room = (section.end - section.start) * characters_per_second
            names = (name for name in (caption(section), section.label) if len(name) + 0.3 < room)
            if name := next(names, section.label[: int(room) - 1] + "…" if room >= 4 else ""):
                middle = (section.start + section.end) / 2
                backing = {"fc": paint.fill, "lw": 0, "pad": 0.5} if paint.striped else None
                style = {"ha": "center", "va": "center_baseline", "color": paint.ink}
                axes.text(middle, row, printable(name), style, bbox=backing)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_yticks(range(len(rows)), [lane.name for lane in rows])
    axes.get_yticklabels()[analysis.main_level].set(weight="bold", color=_INK)


def _draw_curve(analysis: SongAnalysis, axes: Axes) -> None:
    times, values = thin_curve(analysis, _COLUMNS)
    width = _line_width(len(analysis.sections))
    axes.vlines(analysis.boundaries[1:-1], 0, 1, "#d0d5dd", lw=width, zorder=0)
    axes.fill_between(times, values, color="#0072b2", alpha=0.25, lw=0)
    axes.plot(times, values, color="#0072b2", lw=width * 0.8)
    axes.set_ylim(-0.02, 1.02)
    _name_panel(axes, "Boundary\nprobability")


def _draw_similarity(analysis: SongAnalysis, axes: Axes) -> None:
    extent = (0, analysis.duration, analysis.duration, 0)
    shades = similarity_shades(analysis)
    axes.imshow(shades, "cividis", aspect="auto", extent=extent, interpolation="none")
    if len(analysis.sections) <= 40:
        for draw in (axes.vlines, axes.hlines):
            draw(analysis.boundaries[1:-1], 0, analysis.duration, "white", lw=0.6, alpha=0.6)
    _name_panel(axes, "Similarity")


def _line_width(sections: int) -> float:
    return float(np.clip(60 / sections, 0.1, 1.3))
