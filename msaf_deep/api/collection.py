"""`run_collection`: systems on a collection, scored."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..base.atomic import PathName
from ..evaluation.plan import plan_run
from ..evaluation.result import CollectionResult
from ..evaluation.run import score_collection
from ..evaluation.systems import SystemSpec, Weights
from .register import register_feature


def run_collection(
    collection: PathName,
    systems: SystemSpec | Sequence[SystemSpec] | None = None,
    *,
    config: Mapping[str, Any] | None = None,
    beats: PathName | None = None,
    weights: Weights | None = None,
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
    split: str | None = None,
    by: str | None = None,
    pairs: bool = False,
    output: PathName | None = None,
    n_jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> CollectionResult:
    """Run systems on every song of a collection, and score them.

    A run that is repeated, or resumed after a kill, analyses only what is new. A song that
    fails has its error in the result and does not stop the run. It scores zero, except that
    ``"mirex2025"`` leaves it out, as MIREX does.

    Parameters
    ----------
    collection
        A folder with ``audio/`` and ``references/``. With precomputed `features`, or only
        `estimations` to score, it needs no audio.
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
        system alone, write it as ``"deep,weights.deep=mine.safetensors"``. In place of a file,
        a dict may give each song's, as after a cross-validation.
    features
        Folders of precomputed embeddings, or Hugging Face models such as
        ``"hf:openai/whisper-tiny"``, by name. It passes them to `register_feature`.
    estimations
        Another tool's results, to score too: folders of annotation files that are named as the
        songs are, or MIREX submission files.
    score_annotator
        An annotator in the references to score against the others.
    protocol
        ``"default"``, ``"mirex2025"``, ``"songformer"``, ``"mir_eval"``, ``"buisson"``,
        ``"wang"``, ``"peeters"``, ``"marmoret"`` or ``"hernandez-olivan"``. The next seven
        parameters change it.
    metrics
        The table's columns.
    level
        Of the references: ``"upper"``, ``"lower"`` or ``"function"``.
    annotator
        A name, ``"first"``, ``"each"``, ``"separate"``, ``"best"`` or ``"best-HR3F"``.
    trim
        ``"both"``, ``"none"``, ``"start"`` or ``"keep-reference-end"``.
    best_level
        Score a hierarchy's best level for each song and metric: an oracle.
    expand
        Expand annotators' hierarchies for the L-measure.
    function_names
        Changes to the mapping from sections' names to the functions that ACC and IoU compare,
        such as ``{"prechorus": "chorus", "Strophe": "verse", "silence": None}``.
    songs
        The names, without extensions, of the only songs to use.
    split
        Use only the songs whose metadata has this split, such as ``"val"``; or ``"all"``.
        Unless `songs` are given, ``"mirex2025"`` takes ``"test"`` if the collection has it.
    by
        A field of the references' metadata, such as ``"genre"``: add rows for each of its values.
    pairs
        Add the difference of every pair of systems, with its interval and test.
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
    plan = plan_run(
        collection,
        systems,
        config=config,
        beats=beats,
        weights=weights,
        estimations=estimations,
        songs=songs,
        output=output,
        score_annotator=score_annotator,
        protocol=protocol,
        metrics=metrics,
        level=level,
        annotator=annotator,
        trim=trim,
        best_level=best_level,
        expand=expand,
        function_names=function_names,
        split=split,
        by=by,
        pairs=pairs,
    )
    return score_collection(plan, n_jobs, scheduler, progress)
