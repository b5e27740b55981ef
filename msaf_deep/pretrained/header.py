"""What a weight file says of itself. Importing this loads no torch."""

import json
from pathlib import Path
from typing import Any

from safetensors import SafetensorError, safe_open

HEADER_KEY = "msaf_deep"


def read_header(path: Path) -> dict[str, Any]:
    """Empty for any other file, whose fault the loader reports."""
    try:
        with safe_open(path, "numpy") as file:
            return dict(json.loads((file.metadata() or {})[HEADER_KEY]))
    except (SafetensorError, OSError, KeyError, TypeError, ValueError):
        return {}


def network_config(path: Path) -> dict[str, Any]:
    return dict(read_header(path).get("config", {}))
