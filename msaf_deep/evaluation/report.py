"""A collection's scores as HTML: the table for a notebook, and one offline page."""

import base64
import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ..algorithms.structure import FUNCTIONS, Section
from ..datasets.spans import UNLABELLED
from ..output.cells import printable
from ..output.colours import paint_level
from ..output.text import clock
from .notes import is_best, notes
from .plot import confusion_figure, confusions, distribution_figure
from .protocols import lower_is_better
from .rows import Row, SongResult
from .tables import interval_text, mean_text

# Gives a function the same colour in every song.
_LEGEND = [Section(0, 0, name) for name in FUNCTIONS]


def table_html(rows: Sequence[Row], metrics: Sequence[str], protocol: str) -> str:
    page = _template("table.html")
    return page.render(rows=rows, metrics=metrics, notes=notes(rows, metrics, protocol))


def report_html(rows: Sequence[Row], metrics: Sequence[str], protocol: str) -> str:
    measured = [name for name in metrics if any(name in row.scores for row in rows)]
    cards: dict[tuple[Any, ...], list[SongResult]] = {}
    for song in (song for row in rows for song in row.songs):
        cards.setdefault((song.song, song.annotator, song.reference), []).append(song)
    return _template("report.html").render(
        rows=rows,
        table=table_html(rows, metrics, protocol),
        metrics={name: -1 if lower_is_better(name) else 1 for name in measured},
        distribution=_image(distribution_figure(rows, metrics, None)),
        confusion=confusions(rows) and _image(confusion_figure(rows, metrics, None)),
        cards=list(cards.values()),
    )


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for function in (clock, interval_text, mean_text, printable):
        environment.filters[function.__name__] = function
    return environment.get_template(name, globals={"is_best": is_best, "lane": _lane})


def _lane(sections: tuple[Section, ...], reference: tuple[Section, ...]) -> list[Any]:
    """(section, paint) pairs: by function if both sides have functions, otherwise by label."""
    if all(any(section.function for section in side) for side in (sections, reference)):
        named = [replace(section, label=section.function or UNLABELLED) for section in sections]
        return list(zip(sections, paint_level(named, _LEGEND), strict=True))
    return list(zip(sections, paint_level(sections, reference), strict=True))


def _image(figure: Figure) -> dict[str, Any]:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=200)
    return {"data": base64.b64encode(buffer.getvalue()).decode(), "inches": figure.get_figwidth()}
