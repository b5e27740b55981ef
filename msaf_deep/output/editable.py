"""The player's rows, each with the reference, if any, into which its edits are saved."""

import warnings
from dataclasses import replace
from typing import Any

from ..base.errors import AnnotationError
from .analysis import Analysis
from .colours import paint_level
from .job import Job
from .lanes import Lane, analysis_lanes, reference_lanes, shown_reference
from .sources import Source, covering


def rows_and_sources(analysis: Analysis, job: Job) -> dict[str, Any]:
    """`sources` are the file that the analysis was loaded from, and the reference that is shown."""
    loaded, shown = _loaded_source(job), shown_reference(job)
    if loaded and shown and loaded.path.samefile(shown.path):
        shown = None
    elif shown and analysis.pipeline:
        loaded = None  # a system's result, whose correction belongs in the reference
    sources = [source for source in (loaded, shown) if source]
    rows = [_row(lane) for lane in analysis_lanes(analysis)]
    if loaded:
        rows[analysis.main_level] |= {"source": 0, "rank": loaded.main}
    if loaded and not analysis.pipeline:  # each level of a reference is edited in its own row
        names = [row["name"] for row in rows]
        for rank, level in enumerate(loaded.levels):
            if rank != loaded.main:
                name = "Functions" if rank == loaded.function_rank else names[rank]
                sections = covering(level.segmentation, job.duration)
                lane = Lane(name, sections, paint_level(sections, analysis.sections))
                rows[rank : rank + 1] = [_row(lane, 0, rank)]
    if shown:
        lanes = reference_lanes(shown, job.duration)
        rows += [_row(lane, len(sources) - 1, rank) for rank, lane in lanes.items()]
    return {"lanes": rows, "sources": [_described(source, analysis) for source in sources]}


def _loaded_source(job: Job) -> Source | None:
    try:
        return Source.read(job.loaded_from, job.duration) if job.loaded_from else None
    except AnnotationError as error:
        warnings.warn(f"the player will save its edited row alone: {error}", stacklevel=2)
        return None


def _row(lane: Lane, source: int | None = None, rank: int | None = None) -> dict[str, Any]:
    sections = [vars(section) for section in lane.sections]
    return {**lane._asdict(), "sections": sections, "source": source, "rank": rank}


def _described(source: Source, analysis: Analysis) -> dict[str, Any]:
    files, beats = source.files(), source.reference.beats
    levels = [covering(level.segmentation, analysis.duration) for level in source.levels]
    filed = Analysis.load(source.path) if source.path.suffix.lower() in (".json", ".jams") else None
    if filed and files["kind"] == "json":
        as_json = filed
    else:
        as_json = replace(
            analysis,
            levels=tuple(levels[: source.function_rank]),
            main_level=source.main,
            corrected=source.reference.metadata.get("corrected") == "true",
        )
        if beats:
            as_json = replace(as_json, beats=beats.times, beat_positions=beats.positions)
    in_page = page_fields(analysis)
    return {
        **files,
        "levels": [[vars(section) for section in level] for level in levels],
        "names": [level.level for level in source.levels],
        "main": source.main,
        "functionRank": source.function_rank,
        "isAnalysis": bool(filed and filed.pipeline),
        # What JSON would hold, where the page does not have it already.
        "json": {name: it for name, it in page_fields(as_json).items() if it != in_page[name]},
    }


def page_fields(analysis: Analysis) -> dict[str, Any]:
    """A page has its audio, and needs no way back to the audio's folder."""
    return analysis.to_dict() | {"folders": []}
