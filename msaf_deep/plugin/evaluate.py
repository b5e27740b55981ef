"""`msaf.eval.process`: it finds the estimations of any system, and serves no stale table."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msaf

from ..base.atomic import write_text
from ..base.cache import cache_key
from ..datasets.references import read_reference
from ..pipeline.estimations import filed_config
from ..pipeline.settings import resolve_settings
from ..pipeline.system import CONFIG_VERSION_KEY, System, default_config
from .process import complete_stock_call, read_call

_stock_track = msaf.eval.process_track


def process_track(*args: Any, **kwargs: Any) -> Any:
    """Evaluate one track. Unpickling this registers the plugin in a worker."""
    return _stock_track(*args, **kwargs)


def process(stock: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    system, arguments = read_call(stock, args, kwargs)
    if system.deep:
        arguments.update(boundaries_id=system.boundaries_id, labels_id=system.labels_id)
        arguments.update(hier=system.hier, config=filed_config(system, resolve_settings()))
    elif "feature" not in system.config or CONFIG_VERSION_KEY in system.config:
        # MSAF itself takes any other partial config, and names its table after it.
        complete_stock_call(system, arguments)
    table = _table_path(system, arguments)
    if table and not system.deep and _is_current(table, arguments["in_path"]):
        return stock(**arguments)
    with tempfile.TemporaryDirectory() as empty:
        results = stock(**{**arguments, "save": False, "out_file": os.path.join(empty, "none")})
    if table and arguments["save"]:
        write_text(table, results.to_csv())
    return results


def track_results(
    stock: Callable[..., Any],
    est_file: str,
    ref_file: str,
    boundaries_id: str,
    labels_id: str | None,
    config: dict[str, Any],
    bins: int = 251,
    annotator_id: int = 0,
) -> Any:
    """Flat scores leave out the sections that `import` adds for MSAF's hierarchical ones."""
    if config["hier"] or b'"msaf_deep_reference_version"' not in Path(ref_file).read_bytes():
        return stock(est_file, ref_file, boundaries_id, labels_id, config, bins, annotator_id)
    truth = read_reference(ref_file).annotations[annotator_id].segmentation
    intervals, labels = msaf.io.read_estimations(est_file, boundaries_id, labels_id, **config)
    names = [section.label for section in truth.sections]
    return msaf.eval.compute_results(truth.intervals, intervals, names, labels, bins, est_file)


def _table_path(system: System, arguments: dict[str, Any]) -> Path | None:
    if arguments["out_file"] is not None:
        return Path(arguments["out_file"])
    if not arguments["save"] and not os.path.isdir(msaf.config.results_dir):
        return None
    config = {**(arguments["config"] or default_config(system)), "hier": arguments["hier"]}
    config.pop("features", None)
    if system.deep:  # MSAF spells the config out and cuts the name, so long ones would collide
        config = {"feature": str(config["feature"]), "config": cache_key(config)[:12]}
    ids = arguments["boundaries_id"], arguments["labels_id"]
    return Path(msaf.eval.get_results_file_name(*ids, config, arguments["annotator_id"]))


def _is_current(table: Path, in_path: str) -> bool:
    """Whether the saved table is newer than every estimation and reference."""
    if not table.is_file():
        return False
    is_folder = os.path.isdir(in_path)
    songs = msaf.io.get_dataset_files(in_path) if is_folder else [msaf.io.FileStruct(in_path)]
    sources = [Path(name) for files in songs for name in (files.est_file, files.ref_file)]
    return all(
        path.stat().st_mtime_ns <= table.stat().st_mtime_ns for path in sources if path.exists()
    )
