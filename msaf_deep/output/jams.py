"""An analysis as JAMS, which `msaf.io.read_estimations` finds both flat and hierarchical."""

import json
from pathlib import Path

from ..algorithms.structure import Segmentation, Structure
from ..audio.timeline import Beats
from ..datasets.jams import beat_entry, document
from ..pipeline.estimations import estimation_entries
from .job import Job
from .text import title


def write(job: Job, path: Path, suffix: str) -> None:
    analysis = job.analysis
    structure = Structure(list(map(Segmentation.of, analysis.levels)), analysis.main_level)
    flat, *functions = estimation_entries(structure, {**analysis.pipeline, "hier": False})
    levels = estimation_entries(structure, {**analysis.pipeline, "hier": True})[0]
    entries = [flat, levels, *functions, beat_entry(Beats(analysis.beats, analysis.beat_positions))]
    mark = {"corrected": True} if analysis.corrected else {}
    content = document(entries, analysis.duration, {"title": title(analysis)}, mark)
    path.write_text(json.dumps(content), encoding="ascii")
