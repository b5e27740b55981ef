"""Settings written as text."""

import json
import re
from typing import Any

_PYTHON_WORDS = {"True": "true", "False": "false", "None": "null", "inf": "Infinity"}


def parse_value(text: str) -> Any:
    """A number, list, true, false or null as in JSON; anything else stays text."""
    try:
        return json.loads(_PYTHON_WORDS.get(text, text))
    except ValueError:
        return text


def split_values(text: str) -> list[str]:
    """At the commas that are outside square brackets."""
    return [part.strip() for part in re.split(r",(?![^\[]*\])", text)]
