"""`register_feature` and `register_algorithm`: your own methods beside ours."""

import sys
from collections.abc import Callable
from typing import Any

from ..audio.spectra import RATE
from ..base.atomic import PathName
from ..base.errors import SettingsError
from ..base.options import POSITIVE
from ..pipeline.user_methods import add_algorithm, add_feature, feature_adapter


def register_feature(
    name: str,
    source: Callable[..., Any] | PathName,
    *,
    sr: float = RATE,
    frame_rate: float | None = None,
    **options: Any,
) -> None:
    """Add a feature, for every algorithm that takes a deep one. It replaces yours of that name.

    Parameters
    ----------
    name : str
        What `feature` is in ``msaf.process``, `analyze` and the spelling of a system.
    source : callable, class, folder or str
        A function ``(samples, sr) -> (vectors, times)``, with mono float32 samples, vectors of
        shape (rows, dimensions), and the rising second at which each row starts. Or a subclass of
        ``msaf.base.Features``. Or a folder with each song's ``SONG.npz`` (``vectors`` and
        ``times``, as ``msaf-deep embed`` writes them) or ``SONG.npy``. Or an audio model from
        Hugging Face, as ``"hf:openai/whisper-tiny"`` or ``"hf:FOLDER"``.
    sr : float
        The sample rate that a function gets, in Hz.
    frame_rate : float, optional
        The rows per second of ``.npy`` files, or those to make of a model's (10 by default).
    **options
        For a model: ``layer``, ``revision``, ``window`` and ``trust_remote_code``. They may also
        follow its name, as in ``"hf:openai/whisper-tiny,layer=4"``.

    Notes
    -----
    Results are kept under a hash of the function's code and of the values and functions that it
    refers to, or of the song's file. Files that a function opens itself are not in that hash.

    Examples
    --------
    >>> import numpy as np
    >>> def spectrum(samples, sr):
    ...     frames = samples[: len(samples) // 4096 * 4096].reshape(-1, 4096)
    ...     levels = np.log1p(np.abs(np.fft.rfft(frames))[:, :256])
    ...     return levels, np.arange(len(frames)) * 4096 / sr
    >>> msaf_deep.register_feature("spectrum", spectrum)
    >>> len(msaf_deep.analyze("demo.mp3", feature="spectrum", boundaries_id="foote").sections) > 2
    True
    """
    POSITIVE.check("sr", sr)
    if frame_rate is not None:
        POSITIVE.check("frame_rate", frame_rate)
        options["rate"] = frame_rate
    add_feature(feature_adapter(name, source, sr, **options))
    _tell_msaf()


def register_algorithm(
    name: str, source: Callable[..., Any], *, feature: str = "deep_mlevel"
) -> None:
    """Add an algorithm, for any feature. It replaces yours of that name.

    Parameters
    ----------
    name : str
        What `boundaries_id` is in ``msaf.process``, `analyze` and the spelling of a system.
    source : callable or class
        A function ``(vectors, times, duration)`` that returns rising boundaries in seconds, with
        or without the song's ends, or a tuple of those and one label per section. Labels such as
        ``"verse"`` count as functions in ACC. Or a subclass of MSAF's ``SegmenterInterface``.
    feature : str
        The feature that a function gets where a system names none.

    Examples
    --------
    >>> msaf_deep.register_algorithm("halves", lambda vectors, times, duration: [duration / 2])
    >>> msaf_deep.analyze("demo.mp3", boundaries_id="halves").boundaries.round()
    array([ 0., 36., 73.])
    """
    if not callable(source):
        raise SettingsError(f"the source of {name} must be a function or a class, not {source!r}")
    add_algorithm(name, source, feature)
    _tell_msaf()


def _tell_msaf() -> None:
    """If it is loaded; importing it later finds the new records by itself."""
    if "msaf_deep.plugin.patches" in sys.modules:
        from ..plugin.deep_features import register_features
        from ..plugin.segmenters import register_algorithms

        register_features()
        register_algorithms()
