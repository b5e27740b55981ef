"""Users' functions and classes as bytes: for workers, and to notice that they were edited."""

import hashlib
import inspect
import os
import site
import sys
import sysconfig
import threading
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle

_LIBRARIES = (
    *(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
    str(Path(__file__).parents[1]),
)
_LOCK = threading.Lock()


def by_value(thing: object) -> bytes:
    """A pickle that holds the loaded code of `thing`, and of what it uses outside libraries.

    A reference would not do: a worker could not import a notebook's function, and would
    keep an old copy of an edited module.
    """
    own = [
        module
        for name, module in list(sys.modules.items())
        if isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str)
        and os.path.isabs(file)
        and not file.startswith(_LIBRARIES)
        and getattr(module, "__name__", None) == name
    ]
    with _LOCK:
        added = [m for m in own if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
        try:
            for module in added:
                cloudpickle.register_pickle_by_value(module)
            return bytes(cloudpickle.dumps(thing))
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)


def code_digest(code: Any, *more: object) -> str:
    """It changes with the code, the values that the code refers to, and an installed one's file."""
    try:
        digest = hashlib.sha256(by_value((code, more)))
    except Exception:  # pickling can raise anything; what cannot be compared is never reused
        return uuid.uuid4().hex
    with suppress(TypeError, OSError):
        if (file := inspect.getfile(code)).startswith(_LIBRARIES):
            digest.update(Path(file).read_bytes())
    return digest.hexdigest()
