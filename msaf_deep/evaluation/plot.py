"""A collection's scores as pictures: each metric's distribution, and the functions' confusion."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import setp
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base.errors import MsafDeepError
from ..output.cells import printable
from .confusion import IOU, Confusion, pooled
from .notes import caveats, notes
from .protocols import lower_is_better
from .rows import Caption, Row
from .tables import mean_text

_PANELS_PER_LINE, _MATRICES_PER_LINE = 5, 3
_NAME_WIDTH = 40
_BLUE = "#0072b2"
# Names are the user's text, never mathematics. Set on each text, since rcParams are global.
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def _figure(width: float, height: float, caption: list[str]) -> Figure:
    """`width` and `height` in inches, without the caption."""
    lines = textwrap.wrap(printable(" ".join(caption).strip()), int(15 * width))
    figure = Figure(figsize=(width, height + 0.15 * len(lines) + 0.2), layout="constrained")
    figure.supxlabel("\n".join(lines), fontsize=8, **_PLAIN)
    return figure


def _grid(panels: int, most_per_line: int) -> tuple[int, int]:
    lines = math.ceil(panels / most_per_line)
    return lines, math.ceil(panels / lines)


def distribution_figure(
    rows: Sequence[Row], metrics: Sequence[str], caption: Caption | None
) -> Figure:
    """A panel for each metric, with every system's mean, its interval and each song."""
    rows = [row for row in rows if row.kind != "difference"]
    names = [textwrap.fill(row.title, _NAME_WIDTH) for row in rows]
    names = [
        f"{name}\n{row.scored} scored, {row.failed} failed" if row.songs else name
        for name, row in zip(names, rows, strict=True)
    ]
    lines, columns = _grid(len(metrics), _PANELS_PER_LINE)
    row_inches = 0.2 + 0.18 * max(len(name.splitlines()) for name in names)
    text = [*notes(rows, metrics, caption), "Grey dots are songs."] if caption else []
    if caption and caption.title:
        text.insert(0, f"{caption.title}.")
    figure = _figure(4 + 2 * columns, lines * (0.7 + row_inches * len(names)), text)
    panels = figure.subplots(lines, columns, sharey=True, squeeze=False).ravel()
    for panel, metric in zip(panels, metrics, strict=False):
        _draw_metric(panel, rows, metric)
    for panel in panels[len(metrics) :]:
        panel.set_visible(False)
    panels[0].set_yticks(range(len(names)), names)
    for panel in panels:
        setp(panel.get_yticklabels(), **_PLAIN)
    panels[0].set_ylim(len(names) - 0.5, -0.6)
    return figure


def _draw_metric(panel: Axes, rows: Sequence[Row], metric: str) -> None:
    rng = np.random.default_rng(0)
    for y, row in enumerate(rows):
        if (score := row.scores.get(metric)) is None:
            continue
        songs = [s.scores.get(metric, np.nan) for s in row.songs]
        jitter = rng.uniform(0.1, 0.32, len(songs))
        panel.scatter(songs, y + jitter, s=5, color="0.55", alpha=0.6, linewidths=0)
        if score.low is not None and score.high is not None:
            panel.plot([score.low, score.high], [y, y], color=_BLUE, linewidth=2)
        panel.plot(score.mean, y, "o", color=_BLUE if row.songs else "0.3", markersize=5)
        panel.text(score.mean, y - 0.12, mean_text(score), ha="center", va="bottom", fontsize=8)
    title = f"{metric} (lower is better)" if lower_is_better(metric) else metric
    panel.set_title(printable(title), fontsize=10, **_PLAIN)
    if not metric.startswith("Dev"):
        panel.set_xlim(min(panel.dataLim.x0, 0) - 0.03, max(panel.dataLim.x1, 1) + 0.03)
    panel.grid(axis="x", color="0.92")
    panel.set_axisbelow(True)
    panel.tick_params(axis="y", length=0)
    panel.spines[["top", "right", "left"]].set_visible(False)


def confusions(rows: Sequence[Row]) -> dict[str, Confusion]:
    """All songs together, for each row that names functions."""
    totals = {
        row.title: pooled(song.confusion for song in row.songs) for row in rows if row.is_overall
    }
    return {name: confusion for name, confusion in totals.items() if confusion.seconds}


def confusion_figure(
    rows: Sequence[Row], metrics: Sequence[str], caption: Caption | None
) -> Figure:
    """For each system, what it calls the time of each of the references' functions."""
    if not (totals := confusions(rows)):
        raise MsafDeepError("a confusion plot needs a system and references that name functions")
    # Systems with their own vocabulary have their own axes, and the others share theirs.
    own = {row.title: it.vocabulary for row in rows for it in row.songs if it.vocabulary}
    usual = pooled(total for title, total in totals.items() if title not in own).functions
    names = {
        title: list(dict.fromkeys([*own[title], *total.functions])) if title in own else usual
        for title, total in totals.items()
    }
    lines, columns = _grid(len(totals), _MATRICES_PER_LINE)
    inches = 0.42 * max(map(len, names.values()))
    reading = "Percentages of each reference function's time, over all songs."
    text = [reading, printable(caption.protocol), *caveats(rows, metrics)] if caption else []
    figure = _figure(columns * (inches + 2.8), lines * (inches + 1.5), text)
    for place, (title, confusion) in enumerate(totals.items(), 1):
        panel = figure.add_subplot(lines, columns, place)
        panel.set_title(textwrap.fill(title, _NAME_WIDTH), fontsize=10, **_PLAIN)
        _draw_confusion(panel, confusion, names[title])
    return figure


def _draw_confusion(panel: Axes, confusion: Confusion, names: list[str]) -> None:
    guesses = [*names, None]
    seconds = np.array([[confusion.seconds.get((a, b), 0) for b in guesses] for a in names])
    totals = seconds.sum(axis=1, keepdims=True)
    percent = 100 * seconds / np.where(totals, totals, 1)
    panel.imshow(percent, cmap="Blues", vmin=0, vmax=100, aspect="auto")
    for y, x in np.argwhere(percent >= 0.5):
        ink = "white" if percent[y, x] > 55 else "black"
        panel.text(x, y, f"{percent[y, x]:.0f}", ha="center", va="center", color=ink, fontsize=9)
    shown = [printable(name) for name in names]
    panel.set_xticks(range(len(guesses)), [*shown, "(none)"], rotation=40, ha="right", **_PLAIN)
    truths = [
        f"{name}, {time / 60:.1f} min" for name, time in zip(shown, totals[:, 0], strict=True)
    ]
    panel.set_yticks(range(len(names)), truths, **_PLAIN)
    panel.set(xlabel="Estimate", ylabel="Reference")
    scores, side = confusion.scores(), panel.secondary_yaxis("right")
    ious = [f"{scores[IOU + name]:.2f}" if IOU + name in scores else "-" for name in names]
    side.set_ticks(range(len(names)), ious)
    side.set_ylabel("IoU")
    for axes in (panel, side):
        axes.tick_params(length=0, labelsize=9)
