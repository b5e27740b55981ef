"""`plot` and `sonify_bounds`, which in MSAF fail on levels and on a single label."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import msaf
import numpy as np


def sonify(stock: Callable[..., Any], audio: Any, clicks: Any, *args: Any, **kwargs: Any) -> Any:
    """Of several levels, the finest is heard."""
    return stock(audio, np.asarray(clicks[-1] if np.ndim(clicks[0]) else clicks), *args, **kwargs)


def plot(
    stock: Callable[..., Any],
    file_struct: Any,
    est_times: Any,
    est_labels: Any,
    boundaries_id: str,
    labels_id: str | None,
    title: str | None = None,
) -> None:
    if title is None:
        title = os.path.splitext(os.path.basename(file_struct.audio_file))[0].replace("$", r"\$")
    if np.ndim(est_times[0]):
        names = [f"level {depth + 1}" for depth in range(len(est_times))]
        rows = list(zip(names, est_times, est_labels, strict=True))
    elif labels_id is not None and len(set(est_labels)) == 1:
        rows = [(f"{boundaries_id} + {labels_id}", est_times, est_labels)]
    else:
        stock(file_struct, est_times, est_labels, boundaries_id, labels_id, title)
        return
    with suppress(OSError, IndexError, ValueError):
        times, labels = msaf.io.read_references(file_struct.audio_file)
        rows.append(("GT", times, labels))
    _plot_rows(rows, title)


def _plot_rows(rows: list[tuple[str, Any, Any]], title: str) -> None:
    import matplotlib.pyplot as plt

    _, axes = plt.subplots(figsize=(8, 1.5 + 0.35 * len(rows)), dpi=120, layout="constrained")
    palette = plt.get_cmap("tab10")
    for place, (_, times, labels) in enumerate(rows):
        names = list(dict.fromkeys(labels))
        colours = [palette(names.index(label) % palette.N) for label in labels]
        axes.barh(place, np.diff(times), 0.85, times[:-1], color=colours, edgecolor="white")
    axes.set_yticks(range(len(rows)), [name for name, *_ in rows])
    axes.set(title=title, xlabel="Time (seconds)", xlim=(0, rows[0][1][-1]))
    axes.invert_yaxis()
    plt.show()
