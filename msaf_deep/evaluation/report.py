"""A collection's scores as HTML: the table for a notebook, and one offline page."""

import base64
import io
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from ..algorithms.structure import Segmentation
from ..output.cells import printable
from ..output.colours import NO_MUSIC, Paint, paint_level
from ..output.text import clock
from .notes import is_best, notes
from .plot import confusion_figure, confusions, distribution_figure
from .protocols import lower_is_better
from .rows import Caption, Row, Sections, SongResult
from .tables import counts, interval_text, mean_text


def table_html(rows: Sequence[Row], metrics: Sequence[str], caption: Caption) -> str:
    lines = notes(rows, metrics, caption)
    return _template("table.html").render(
        rows=rows, metrics=metrics, notes=lines, title=caption.title
    )


def report_html(rows: Sequence[Row], metrics: Sequence[str], caption: Caption) -> str:
    systems = [row for row in rows if row.is_overall]
    measured = [name for name in metrics if any(name in row.scores for row in systems)]
    cards: dict[tuple[Any, ...], list[SongResult]] = {}
    for song in (song for row in systems for song in row.songs):
        cards.setdefault((song.song, song.annotator), []).append(song)
    return _template("report.html").render(
        rows=systems,
        table=table_html(rows, metrics, caption),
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
    environment.globals |= {
        "is_best": is_best,
        "counts": counts,
        "paints": _paints,
        "views": _views,
    }
    return environment.get_template(name)


def _views(song: SongResult, metrics: Sequence[str]) -> dict[tuple[Sections, Sections], list[int]]:
    """Each pair of a reference and an estimate that was scored, with the metrics that scored it."""
    views = defaultdict(list)
    for index, metric in enumerate(metrics):
        views[song.compared.get(metric, (song.reference, song.estimate))].append(index)
    return views or {(song.reference, song.estimate): []}


def _paints(sections: Sections, reference: Sections) -> list[Paint]:
    """Each label takes the paint of the reference's label that it overlaps the most."""
    paints = {it.label: paint for it, paint in zip(reference, paint_level(reference), strict=True)}
    own, truth = Segmentation.of(sections), Segmentation.of(reference)
    start, end = np.clip(own.boundaries[[0, -1]], *truth.boundaries[[0, -1]])
    edges = np.unique(np.clip(np.append(own.boundaries, truth.boundaries), start, end))
    overlaps: dict[str, Counter[str]] = defaultdict(Counter)
    places = own.section_at(edges[:-1]), truth.section_at(edges[:-1])
    for seconds, section, other in zip(np.diff(edges), *places, strict=True):
        overlaps[sections[section].label][reference[other].label] += seconds
    matches = {label: paints[seconds.most_common(1)[0][0]] for label, seconds in overlaps.items()}
    return [matches.get(section.label, NO_MUSIC) for section in sections]


def _image(figure: Figure) -> dict[str, Any]:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=200)
    return {"data": base64.b64encode(buffer.getvalue()).decode(), "inches": figure.get_figwidth()}
