"""Everything that the plugin changes in MSAF, with the fault or the purpose of each change."""

from collections.abc import Callable
from functools import reduce, wraps
from importlib.metadata import version
from shutil import which
from typing import Any, NamedTuple

import msaf
import scipy.signal

from ..algorithms.stock_table import STOCK_ALGORITHMS
from ..host import repairs
from ..host.stock_features import load_audio
from . import (
    dataset_files,
    displays,
    estimation_files,
    evaluate,
    feature_files,
    process,
    segmenters,
)
from .deep_features import register_features

_MARK = "_msaf_deep_installed"


class Patch(NamedTuple):
    """`targets` are dotted names below `msaf`; `replace` maps what is there to what should be."""

    targets: str
    replace: Callable[[Any], Any]
    reason: str
    needed: bool = True


def around(wrapper: Callable[..., Any]) -> Callable[[Any], Any]:
    """Calls then go to `wrapper(original, ...)`, and `inspect.unwrap` gives the original."""
    return lambda stock: wraps(stock)(lambda *args, **kwargs: wrapper(stock, *args, **kwargs))


class Overlay:
    """A library as one module of MSAF sees it; the rest of the program sees no change."""

    def __init__(self, library: Any, **replacements: Any) -> None:
        vars(self).update(replacements, _library=library)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._library, name)


_SEGMENTER_METHODS = " ".join(
    [f"algorithms.{name}.Segmenter.processFlat" for name in STOCK_ALGORITHMS]
    + [f"algorithms.{name}.Segmenter.processHierarchical" for name in ("scluster", "olda", "vmo")]
)
PATCHES = [
    Patch(
        "algorithms.foote.segmenter.signal algorithms.sf.segmenter.signal",
        lambda signal: Overlay(signal, gaussian=scipy.signal.windows.gaussian),
        "SciPy has moved `gaussian`",
        needed=not hasattr(scipy.signal, "gaussian"),
    ),
    Patch(
        "algorithms.sf.segmenter.librosa",
        lambda it: Overlay(
            it, segment=Overlay(it.segment, recurrence_matrix=repairs.recurrence_matrix)
        ),
        "librosa 1 refuses the fractional count of neighbours that sf passes",
        needed=not version("librosa").startswith("0."),
    ),
    Patch("algorithms.vmo.main.scluster_segment", around(repairs.vmo_segment), "levels fail"),
    Patch("utils.process_segmentation_level", around(repairs.segmentation_level), "gt fails"),
    Patch("utils.normalize", around(repairs.normalize), "doing nothing takes a compilation"),
    Patch(
        "eval.utils",
        lambda it: Overlay(it, align_end_hierarchies=repairs.align_ends),
        "ragged ends are refused",
    ),
    Patch("eval.compute_results", around(repairs.flat_results), "empty sections are refused"),
    Patch("base.Features.read_features", around(feature_files.read), "stale or damaged caches"),
    Patch("base.Features.write_features", around(feature_files.write), "unwritable caches"),
    Patch("base.Features.compute_HPSS", around(feature_files.separate), "slow, and repeated"),
    Patch(
        "base.librosa run.librosa",
        lambda it: Overlay(it, load=load_audio),
        "only librosa 0 reads M4A, and only through the ffmpeg program",
        needed=not (version("librosa").startswith("0.") and which("ffmpeg")),
    ),
    Patch("io.FileStruct.__init__", around(dataset_files.file_struct), "Paths, and namesakes"),
    Patch("io.FileStruct._get_dataset_file", lambda _: dataset_files.dataset_file, "dotted names"),
    Patch("utils.ensure_dir", around(dataset_files.ensure_dir), "read-only folders are fatal"),
    Patch("io.get_dataset_files", lambda _: dataset_files.get_dataset_files, "few formats"),
    Patch("io.read_references", around(dataset_files.read_references), "three-letter suffixes"),
    Patch("io.find_estimation", lambda _: estimation_files.find_estimation, "it matches prefixes"),
    Patch("io.save_estimations", lambda _: estimation_files.save_estimations, "it is not atomic"),
    Patch("plotting.plot_one_track", around(displays.plot), "levels and lone labels fail"),
    Patch("utils.sonify_clicks", around(displays.sonify), "levels fail"),
    Patch("io.get_configuration", around(process.get_configuration), "deep features' defaults"),
    Patch("run.process process", around(process.process), "deep systems go to our runner"),
    Patch("run.run_algorithms", around(process.run_algorithms), "likewise; and cnmf is unseeded"),
    Patch("run.process_track", around(process.process_track), "songs share one config"),
    Patch("eval.process", around(evaluate.process), "deep systems, and stale tables"),
    Patch("eval.compute_gt_results", around(evaluate.track_results), "import pads references"),
    Patch("eval.process_track", lambda _: evaluate.process_track, "workers may lack the hook"),
    Patch(
        "algorithms.interface.SegmenterInterface._preprocess",
        around(segmenters.preprocess),
        "it accepts five feature names",
    ),
    Patch(_SEGMENTER_METHODS, around(segmenters.process), "deep features go to our runner"),
]


def install() -> None:
    """Apply every patch, or raise AttributeError before changing anything."""
    if hasattr(msaf, _MARK):
        return
    changes = []
    for patch in (patch for patch in PATCHES if patch.needed):
        found: dict[int, Any] = {}  # aliases stay one object, which pickling needs
        for target in patch.targets.split():
            *path, name = target.split(".")
            try:
                owner = reduce(getattr, path, msaf)
                stock = getattr(owner, name)
            except AttributeError as error:
                raise AttributeError(f"it has no msaf.{target}") from error
            changes.append((owner, name, found.setdefault(id(stock), patch.replace(stock))))
    for change in [*changes, (msaf, _MARK, True)]:
        setattr(*change)
    register_features()
    segmenters.register_algorithms()
