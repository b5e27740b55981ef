"""`embed`: one call from audio to a feature."""

from collections.abc import Mapping
from typing import Any

from ..audio.recording import AudioSource
from ..audio.timeline import Embedding
from ..base.atomic import PathName
from ..base.options import check_settings
from ..features.song import Song
from ..features.table import FEATURES, PRESET, find_feature
from ..pipeline.runner import SongRunner
from ..pipeline.settings import BeatSource, resolve_settings
from ..pipeline.user_methods import discover


def embed(
    audio: AudioSource,
    feature: str = "deep_mlevel",
    *,
    sr: float | None = None,
    beats: BeatSource | None = None,
    weights: Mapping[str, PathName] | None = None,
    **options: Any,
) -> Embedding:
    """Compute a learned feature. Nothing is written.

    Parameters
    ----------
    audio : path or np.ndarray [shape=(samples,), or two axes with time on the longer]
        The song.
    feature : str
        A deep feature from ``msaf-deep list``.
    sr : float, optional
        The sample rate of an array, in Hz.
    beats, weights : optional
        As for `analyze`.
    **options
        The feature's own settings, such as ``msim_grid="beats"``. ``preset="paper"`` takes the
        paper's own network, inputs and grid.

    Returns
    -------
    Embedding
        ``vectors`` [shape=(rows, dimensions)] and ``times`` [shape=(rows,)]. Row i describes
        the interval that starts at ``times[i]`` seconds.

    Raises
    ------
    MsafDeepError
        For audio that cannot be analysed, or an impossible setting.

    Examples
    --------
    >>> vectors, times = msaf_deep.embed("demo.mp3", "deep_msim")
    >>> vectors.shape[1], len(vectors) == len(times)
    (100, True)
    """
    if feature not in FEATURES:
        discover([feature])
    check_settings(feature, options, {**find_feature(feature).options, "preset": PRESET})
    song = Song(audio, sr, resolve_settings(beats=beats, weights=weights))
    return SongRunner(song).embedding(feature, options)
