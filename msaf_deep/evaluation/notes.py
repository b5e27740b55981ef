"""What every table, plot and report says about its rows."""

from collections import Counter

from ..output.cells import printable
from .confusion import IOU, is_function_metric, pooled
from .protocols import lower_is_better
from .result import Row, Score, ScoreTable

SIGNIFICANCE = 0.05


def row_name(row: Row) -> str:
    return printable(row.system) + " (oracle)" * row.oracle


def is_significant(score: Score) -> bool:
    return score.p_value is not None and score.p_value < SIGNIFICANCE


def is_best(result: ScoreTable, row: Row, metric: str) -> bool:
    """Among two rows or more, to the three decimals that tables show."""
    means = {r.system: round(r.scores[metric].mean, 3) for r in result.rows if metric in r.scores}
    best = min if lower_is_better(metric) else max
    return len(means) > 1 and means.get(row.system) == best(means.values())


def notes(result: ScoreTable, intervals: bool = True) -> list[str]:
    """The protocol, how to read the figures, and the caveats."""
    lines = [printable(result.protocol)]
    if intervals:
        lines.append("Means, with 95% bootstrap intervals over songs.")
    if len(result.rows) > 1:
        lines.append(
            f"A star marks a difference from the first row: paired Wilcoxon test, "
            f"p < {SIGNIFICANCE} after Holm's correction over the table."
        )
    if any(metric not in row.scores for row in result.rows for metric in result.metrics):
        lines.append("A dash marks a metric that the system, or the references, cannot have.")
    return lines + caveats(result)


def caveats(result: ScoreTable) -> list[str]:
    """What the means leave out, and what each system is."""
    lines = []
    if any(row.oracle for row in result.rows):
        lines.append("Oracle rows used the reference, to make a choice or as an input.")
    if any(metric.startswith(IOU) for metric in result.metrics):
        lines.append("An IoU pools the seconds of all songs.")
    systems: dict[str, list[str]] = {}
    for row in (row for row in result.rows if row.description):
        systems.setdefault(row.description, []).append(row.system)
    described = [f"{' and '.join(names)} = {text}" for text, names in systems.items()]
    return [*lines, *map(printable, [*_undefined(result), *_unnamed(result), *described])]


def _undefined(result: ScoreTable) -> list[str]:
    """The songs that a mean leaves out."""
    rows: dict[str, list[str]] = {}
    for row in result.rows:
        songs = [song for song in result.songs if song.system == row.system and song.annotator]
        for metric in (name for name in row.scores if not name.startswith(IOU)):
            absent = row.scored - len({song.song for song in songs if metric in song.scores})
            if absent:
                fact = f"{metric} is undefined, and left out, on {absent} of {row.scored} songs"
                rows.setdefault(fact, []).append(row.system)
    return [
        f"{fact}." if len(names) == len(result.rows) else f"{fact} for {'; '.join(names)}."
        for fact, names in rows.items()
    ]


def _unnamed(result: ScoreTable) -> list[str]:
    """The references' time that function scores leave out."""
    once = {(s.song, s.annotator): s.confusion for s in result.songs if s.confusion}
    total = pooled(once.values())
    unnamed = Counter(total.unnamed)
    if not unnamed or not any(map(is_function_metric, result.metrics)):
        return []
    share = unnamed.total() / (unnamed.total() + sum(total.seconds.values()))
    labels = ", ".join(repr(label) for label, _ in unnamed.most_common(3))
    return [f"Function scores leave out {share:.1%} of reference time, such as {labels}."]
