"""`run_collection`: systems on a collection, scored."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..base.atomic import PathName
from ..evaluation.protocols import L_METRICS, choose_protocol
from ..evaluation.result import CollectionResult
from ..evaluation.run import CollectionRun, score_collection
from ..evaluation.systems import SystemSpec, parse_systems
from ..pipeline.system import resolve_settings
from .register import register_feature


def run_collection(
    collection: PathName,
    systems: SystemSpec | Sequence[SystemSpec] | None = None,
    *,
    config: Mapping[str, Any] | None = None,
    beats: PathName | None = None,
    weights: Mapping[str, PathName] | None = None,
    features: Mapping[str, PathName] | None = None,
    estimations: PathName | Sequence[PathName] = (),
    score_annotator: str | None = None,
    protocol: str = "default",
    metrics: Sequence[str] | None = None,
    level: str | None = None,
    annotator: str | None = None,
    trim: str | None = None,
    best_level: bool | None = None,
    expand: bool | None = None,
    function_names: Mapping[str, str | None] | None = None,
    songs: Collection[str] | None = None,
    output: PathName | None = None,
    n_jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> CollectionResult:
    """Run systems on every song of a collection, and score them.

    A run that is repeated, or resumed after a kill, analyses only what is new. A song that
    fails scores zero and has its error in the result; it does not stop the run.

    Parameters
    ----------
    collection
        A folder with ``audio/`` and ``references/``.
    systems
        A list of systems. Each is a string such as ``"deep"`` or ``"pcp:sf:fmc2d"``, a tuple
        ``(feature, boundaries_id[, labels_id[, config]])``, a dict of ``msaf.process``'s
        arguments, or a file from ``msaf-deep tune``. With nothing else to score, ``"deep"``.
    config
        Settings for every system that has them.
    beats
        ``"builtin"``, ``"librosa"``, ``"madmom"``, or a folder with a file for each song.
    weights
        Your own weight files by method, such as ``{"msim": "mine.safetensors"}``. For one
        system alone, write it as ``"deep,weights.deep=mine.safetensors"``.
    features
        Folders of precomputed embeddings by name, which it passes to `register_feature`.
    estimations
        Folders of another tool's annotation files, named as the songs are, to score too.
    score_annotator
        An annotator in the references to score against the others.
    protocol
        ``"default"``, ``"mirex2025"``, ``"mir_eval"``, ``"buisson"``, ``"wang"``, ``"peeters"``,
        ``"marmoret"`` or ``"hernandez-olivan"``. The next seven parameters change it.
    metrics
        The table's columns.
    level
        Of the references: ``"upper"``, ``"lower"`` or ``"function"``.
    annotator
        A name, ``"first"``, ``"each"``, ``"separate"``, ``"best"`` or ``"best-HR3F"``.
    trim
        ``"both"``, ``"none"`` or ``"keep-reference-end"``.
    best_level
        Score a hierarchy's best level for each song and metric: an oracle.
    expand
        Expand annotators' hierarchies for the L-measure.
    function_names
        Changes to the mapping from sections' names to the functions that ACC and IoU compare,
        such as ``{"prechorus": "chorus", "Strophe": "verse", "silence": None}``.
    songs
        The names, without extensions, of the only songs to use.
    output
        Where ``estimations/`` and ``results/`` go; by default, into the collection.
    n_jobs
        The number of processes; -1 for one per core.
    scheduler
        The address of a Dask scheduler whose workers see the same files.
    progress
        Show a progress bar on standard error.

    Returns
    -------
    CollectionResult
        With ``rows``, ``songs``, ``table(format)``, ``to_dataframe()`` and ``save(path)``.

    Examples
    --------
    With the demo song and its sections in ``demo/audio`` and ``demo/references``:

    >>> result = msaf_deep.run_collection("demo", ["deep", "deep_mlevel:foote"])
    >>> result.rows[0].scores["HR3F"].mean
    1.0
    >>> result.save("table.tex")
    """
    for name, source in (features or {}).items():
        register_feature(name, source)
    rules = choose_protocol(
        protocol,
        metrics,
        level=level,
        annotator=annotator,
        trim=trim,
        best_level=best_level,
        expand=expand,
        name_changes=function_names,
    )
    folders = [estimations] if isinstance(estimations, str | os.PathLike) else estimations
    parsed = parse_systems(systems or (() if folders or score_annotator is not None else "deep"))
    if not metrics and (expand or any(system.hier for system in parsed.values())):
        rules = replace(rules, metrics=tuple(dict.fromkeys(rules.metrics + L_METRICS)))
    folder = Path(collection).expanduser().absolute()
    run = CollectionRun(
        folder,
        Path(output).expanduser().absolute() if output else folder,
        rules,
        resolve_settings(beats=beats, weights=weights, cache=True, collection=True),
        parsed,
        config or {},
        folders,
        score_annotator,
        songs,
    )
    return score_collection(run, n_jobs, scheduler, progress)
