"""The best path through a sequence of states. librosa's would cost a compilation."""

from .timeline import Array


def viterbi(gains: Array, cost: Array) -> list[int]:
    """The states with the highest total of `gains` (steps x states) less `cost` (from x to)."""
    totals = gains.astype(float)
    for step in range(1, len(totals)):
        totals[step] += (totals[step - 1][:, None] - cost).max(axis=0)
    path: list[int] = []
    for total in totals[::-1]:
        path.append(int((total - cost[:, path[-1]] if path else total).argmax()))
    return path[::-1]
