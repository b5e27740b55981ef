"""A collection's scores as HTML: the table for a notebook, and one offline page."""

import base64
import io
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np

from ..algorithms.structure import FUNCTIONS, Section
from ..datasets.spans import UNLABELLED
from ..output.cells import printable
from ..output.colours import paint_level
from ..output.text import clock
from .notes import is_best, notes, row_name
from .protocols import lower_is_better
from .result import ScoreTable, SongResult
from .tables import interval_text, mean_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Gives a function the same colour in every song.
_LEGEND = [Section(0, 0, name) for name in FUNCTIONS]


def table_html(result: ScoreTable) -> str:
    return _render("table.html", result)


def report_html(result: ScoreTable) -> str:
    from .plot import confusion_figure, confusions, distribution_figure

    metrics = [name for name in result.metrics if any(name in row.scores for row in result.rows)]
    cards: dict[tuple[Any, ...], list[SongResult]] = {}
    for song in result.songs:
        cards.setdefault((song.song, song.annotator, song.reference), []).append(song)
    return _render(
        "report.html",
        result,
        metrics={name: -1 if lower_is_better(name) else 1 for name in metrics},
        distribution=_image(distribution_figure(result, captioned=False)),
        confusion=confusions(result) and _image(confusion_figure(result, captioned=False)),
        cards=sorted(cards.values(), key=lambda card: _rank(card, metrics)),
        lane=_lane,
    )


def _render(template: str, result: ScoreTable, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for function in (clock, interval_text, mean_text, printable, row_name):
        environment.filters[function.__name__] = function
    page = environment.get_template(template)
    return page.render(result=result, notes=notes(result), is_best=is_best, **values)


def _rank(card: list[SongResult], metrics: list[str]) -> float:
    """The systems' mean on the first metric, worst first. Songs without a score come last."""
    values = [song.scores[name] for song in card for name in metrics[:1] if name in song.scores]
    if not values:
        return np.inf
    return float(np.mean(values)) * (-1 if lower_is_better(metrics[0]) else 1)


def _lane(sections: tuple[Section, ...], reference: tuple[Section, ...]) -> list[Any]:
    """(section, paint) pairs: by function if both sides have functions, otherwise by label."""
    if all(any(section.function for section in side) for side in (sections, reference)):
        named = [replace(section, label=section.function or UNLABELLED) for section in sections]
        return list(zip(sections, paint_level(named, _LEGEND), strict=True))
    return list(zip(sections, paint_level(sections, reference), strict=True))


def _image(figure: "Figure") -> dict[str, Any]:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=200)
    return {"data": base64.b64encode(buffer.getvalue()).decode(), "inches": figure.get_figwidth()}
