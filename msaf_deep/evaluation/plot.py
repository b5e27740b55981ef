"""The systems side by side: one panel per metric, with the mean, its interval and each song."""

import textwrap
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..features.atomic import atomic_path
from .protocols import lower_is_better
from .result import ScoreTable
from .tables import is_significant, notes, row_name

_PANELS_PER_LINE = 5
_NAME_WIDTH = 40
_BLUE = "#0072b2"


def save_plot(result: ScoreTable, path: Path) -> None:
    # Names are the user's text, never mathematics.
    plain = matplotlib.rc_context({"text.parse_math": False, "text.usetex": False})
    with plain, atomic_path(path) as scratch:
        _draw(result).savefig(scratch, format=path.suffix[1:].lower(), dpi=150)


def _draw(result: ScoreTable) -> Figure:
    names = [
        textwrap.fill(row_name(row), _NAME_WIDTH) + f"\n{row.scored} songs, {row.failed} failed"
        for row in result.rows
    ]
    lines = -(-len(result.metrics) // _PANELS_PER_LINE)
    columns = -(-len(result.metrics) // lines)
    width = 4 + 2 * columns
    caption = textwrap.fill(" ".join([*notes(result), "Grey dots are songs."]), 15 * width)
    row_inches = 0.2 + 0.18 * max(len(name.splitlines()) for name in names)
    height = lines * (0.7 + row_inches * len(names)) + 0.2 * len(caption.splitlines()) + 0.2
    figure = Figure(figsize=(width, height), layout="constrained")
    panels = figure.subplots(lines, columns, sharey=True, squeeze=False).ravel()
    for panel, metric in zip(panels, result.metrics, strict=False):
        _draw_metric(panel, result, metric)
    for panel in panels[len(result.metrics) :]:
        panel.set_visible(False)
    panels[0].set_yticks(range(len(names)), names)
    panels[0].set_ylim(len(names) - 0.5, -0.6)
    figure.supxlabel(caption, fontsize=8)
    return figure


def _draw_metric(panel: Axes, result: ScoreTable, metric: str) -> None:
    rng = np.random.default_rng(0)
    for y, row in enumerate(result.rows):
        if (score := row.scores.get(metric)) is None:
            continue
        songs = [s.scores.get(metric, np.nan) for s in result.songs if s.system == row.system]
        jitter = rng.uniform(0.1, 0.32, len(songs))
        panel.scatter(songs, y + jitter, s=5, color="0.55", alpha=0.6, linewidths=0)
        panel.plot([score.low, score.high], [y, y], color=_BLUE, linewidth=2)
        panel.plot(score.mean, y, "o", color=_BLUE, markersize=5)
        label = f"{score.mean:.3f}{'*' * is_significant(score)}"
        panel.text(score.mean, y - 0.12, label, ha="center", va="bottom", fontsize=8)
    panel.set_title(metric + " (lower is better)" * lower_is_better(metric), fontsize=10)
    if not metric.startswith("Dev"):
        panel.set_xlim(-0.03, 1.03)
    panel.grid(axis="x", color="0.92")
    panel.set_axisbelow(True)
    panel.tick_params(axis="y", length=0)
    panel.spines[["top", "right", "left"]].set_visible(False)
