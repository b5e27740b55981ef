"""What every table, plot and report says about its rows."""

from collections import Counter
from collections.abc import Iterator, Sequence

from ..output.cells import printable
from .confusion import IOU, is_function_metric, pooled
from .protocols import lower_is_better
from .rows import SIGNIFICANCE, Caption, Row

_MOST_NAMES = 20


def is_best(rows: Sequence[Row], row: Row, metric: str) -> bool:
    """Among two systems or more on the same songs, to the three decimals that tables show."""
    rivals = [it for it in rows if it.kind == row.kind == "system" and it.group == row.group]
    means = {it.system: round(it.scores[metric].mean, 3) for it in rivals if metric in it.scores}
    best = min if lower_is_better(metric) else max
    return len(means) > 1 and means.get(row.system) == best(means.values())


def some_names(names: Sequence[str]) -> str:
    """As in `2 songs (a, b)`."""
    listed = ", ".join(names[:_MOST_NAMES])
    if len(names) > _MOST_NAMES:
        listed += f" and {len(names) - _MOST_NAMES} more"
    return f"{len(names)} {'song' if len(names) == 1 else 'songs'} ({listed})"


def notes(
    rows: Sequence[Row], metrics: Sequence[str], caption: Caption, intervals: bool = True
) -> list[str]:
    """The protocol, how to read the figures, and the caveats."""
    systems = [row for row in rows if row.is_overall]
    lines = [printable(caption.protocol)]
    if caption.is_pooled:
        lines.append("ACC and the hit rates pool the frames and boundaries of all songs.")
    if intervals:
        figures = "With" if caption.is_pooled else "Means, with"
        lines.append(f"{figures} 95% bootstrap intervals over songs.")
    if len(systems) > 1:
        test = "permutation test over songs" if caption.is_pooled else "Wilcoxon test"
        first = systems[0].title if rows[0].kind == "published" else "the first row"
        scope = "in each group" if any(row.group for row in rows) else "over the table"
        lines.append(
            f"A star marks a difference from {first}: paired {test}, "
            f"p < {SIGNIFICANCE} after Holm's correction {scope}."
        )
    if any(row.kind == "difference" for row in rows):
        lines.append(
            "A row with minus is the difference of two systems on the songs that both have, "
            "with its 95% interval; its stars are corrected over all pairs."
        )
    if any(metric not in row.scores for row in systems for metric in metrics):
        lines.append("A dash marks a metric that the system, or the references, cannot have.")
    return [*lines, *caveats(rows, metrics), *map(printable, caption.remarks)]


def caveats(rows: Sequence[Row], metrics: Sequence[str]) -> list[str]:
    """What the figures leave out, what flatters them, and what each system is."""
    rows, lines = [row for row in rows if row.is_overall], []
    if any(row.oracle for row in rows):
        lines.append("Oracle rows used the reference, to make a choice or as an input.")
    if any(metric.startswith(IOU) for metric in metrics):
        lines.append("An IoU pools the seconds of all songs.")
    for row in rows:
        lines += _of_row(row, metrics)
    systems: dict[str, list[str]] = {}
    for row in rows:
        systems.setdefault(row.description, []).append(row.system)
    described = [f"{' and '.join(names)} = {text}" for text, names in systems.items() if text]
    return list(map(printable, [*lines, *_undefined(rows), *_unnamed(rows, metrics), *described]))


def _of_row(row: Row, metrics: Sequence[str]) -> Iterator[str]:
    if row.trained_on:
        yield f"{row.system} was trained on {row.trained_on} of these songs."
    if any(song.is_in_prior and song.annotator for song in row.songs):
        yield f"The form prior of {row.system} was counted from SALAMI's labels, as used here."
    if absent := [song.song for song in row.songs if song.error and not song.annotator]:
        yield f"{row.system} leaves out {some_names(absent)}, lacking an estimate or a reference."
    vocabulary = next((song.vocabulary for song in row.songs if song.vocabulary), ())
    if vocabulary and any(map(is_function_metric, metrics)):
        yield f"{row.system} is scored in its own functions: {', '.join(vocabulary)}."


def _undefined(rows: Sequence[Row]) -> list[str]:
    """The songs that a mean leaves out."""
    systems: dict[str, list[str]] = {}
    for row in rows:
        for metric in (name for name in row.scores if not name.startswith(IOU)):
            absent = row.scored - len({song.song for song in row.songs if metric in song.scores})
            if absent:
                fact = f"{metric} is undefined, and left out, on {absent} of {row.scored} songs"
                systems.setdefault(fact, []).append(row.system)
    return [
        f"{fact}." if len(names) == len(rows) else f"{fact} for {'; '.join(names)}."
        for fact, names in systems.items()
    ]


def _unnamed(rows: Sequence[Row], metrics: Sequence[str]) -> list[str]:
    """The references' time that function scores leave out."""
    if not any(map(is_function_metric, metrics)):
        return []
    systems: dict[str, list[str]] = {}
    for row in rows:
        total = pooled(song.confusion for song in row.songs)
        if unnamed := Counter(total.unnamed):
            share = unnamed.total() / (unnamed.total() + sum(total.seconds.values()))
            labels = ", ".join(repr(label) for label, _ in unnamed.most_common(3))
            fact = f"Function scores leave out {share:.1%} of reference time, such as {labels}"
            systems.setdefault(fact, []).append(row.system)
    if len(systems) == 1:
        return [f"{fact}." for fact in systems]
    return [f"{fact}, for {'; '.join(names)}." for fact, names in systems.items()]
