"""An analysis from a file."""

import json
from pathlib import Path
from typing import Any

from ..datasets.analysis_file import FORMAT_NAME, reporting_damage
from ..datasets.text import MAX_JAMS_MEGABYTES, read_text
from ..errors import AnnotationError
from .stored import from_dict


def read_analysis(path: Path) -> dict[str, Any]:
    """The fields of the analysis."""
    with reporting_damage(path):
        document = json.loads(read_text(path, MAX_JAMS_MEGABYTES))
    if not isinstance(document, dict) or document.get("format") != FORMAT_NAME:
        raise AnnotationError(f"{path}: not an analysis saved by msaf-deep")
    fields = from_dict(document, path)
    file = fields["file"]
    places = [Path(file), path.parent / Path(file).name] if file else []
    audio = next((place.absolute() for place in places if place.is_file()), None)
    return {**fields, "_audio": (audio, None) if audio else None}
