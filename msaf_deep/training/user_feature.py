"""The feature that `train --features` learns from."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..audio.timeline import Array, Embedding
from ..base.errors import SettingsError
from ..features.song import Settings
from ..features.table import FEATURES
from ..pipeline.needed_feature import with_needed_feature
from ..pipeline.runner import SongRunner
from ..pipeline.system import System
from .corpus import TrainingSong
from .loop import Recipe

_OnGrid = Callable[[Embedding, float], Array]


class UserFeature:
    """A feature's rows on a network's grid, which `on_grid(embedding, duration)` gives."""

    def __init__(self, name: str, on_grid: _OnGrid) -> None:
        self.name, self._on_grid = name, on_grid
        self._dimensions = 0

    def rows(self, song: TrainingSong) -> Array:
        """They are kept in the scratch folder, because a model's own rows may be many more."""

        def compute() -> dict[str, Array]:
            return {"rows": self._on_grid(SongRunner(song).embedding(self.name), song.duration)}

        record = FEATURES.get(self.name)
        if record and record.digest:
            options = {"grid": self._on_grid.__name__, "source": record.digest(song)}
            rows = song.remember("feature on a grid", compute, options=options)["rows"]
        else:
            rows = compute()["rows"]
        self._dimensions = self._dimensions or rows.shape[1]
        if rows.shape[1] != self._dimensions:
            raise SettingsError(
                f"{song.path}: its feature {self.name} has {rows.shape[1]} dimensions, "
                f"and that of the songs before it has {self._dimensions}"
            )
        return np.asarray(rows, np.float32)

    def record(self, song: TrainingSong, start: Mapping[str, Any] | None) -> dict[str, Any]:
        """What the weights say about it. `start` is what the starting weights say, if anything."""
        origin = FEATURES[self.name].origin if self.name in FEATURES else ""
        record = {"name": self.name, "origin": origin, "dimensions": self.rows(song).shape[1]}
        if start and start["dimensions"] != record["dimensions"]:
            raise SettingsError(
                f"the starting weights read {self.name} with {start['dimensions']} dimensions, "
                f"and these songs have {record['dimensions']}"
            )
        return record


def user_feature(recipe: Recipe, on_grid: _OnGrid) -> UserFeature | None:
    """The one that is asked for. Starting weights that have one find it, and refuse any other."""
    weights = {recipe.method: recipe.init} if recipe.init else {}
    system = System(recipe.options["feature"] or None, recipe.method, config={"weights": weights})
    name = with_needed_feature(system, Settings()).feature
    return UserFeature(name, on_grid) if name else None
