"""Fresh interpreters, and a deep feature whose rows a test chooses."""

import json
import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest

from msaf_deep.audio.timeline import Embedding
from msaf_deep.features import mlevel


@pytest.fixture(scope="session")
def run_python():
    """Run code in a new interpreter, and return the JSON that it prints last."""

    def run(code, cwd, python=sys.executable, **environment):
        done = subprocess.run(
            [python, "-c", textwrap.dedent(code)],
            cwd=cwd,
            env={**os.environ, **environment},
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout.splitlines()[-1])

    return run


@pytest.fixture(scope="session")
def sectioned_rows():
    """Unit rows: each letter is a direction, and each place in a section adds its own."""

    def make(form, length=32, seed=0, noise=0.3):
        rng = np.random.default_rng(seed)
        parts = {
            part: rng.normal(size=128) + 0.6 * rng.normal(size=(length, 128))
            for part in sorted(set(form))
        }
        rows = np.concatenate([parts[part] for part in form])
        rows += noise * rng.normal(size=rows.shape)
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    return make


@pytest.fixture
def plant(monkeypatch):
    """Make `deep_mlevel` return these rows, one every half second."""
    monkeypatch.setenv("MSAF_DEEP_CACHE_MB", "0")

    def set_rows(rows):
        embedding = Embedding(rows.astype(np.float32), 0.5 * np.arange(len(rows)))
        monkeypatch.setattr(mlevel, "compute", lambda *_: embedding)

    return set_rows


@pytest.fixture(scope="session")
def assert_valid():
    def check(boundaries, labels, duration):
        assert boundaries[0] == 0
        assert boundaries[-1] == pytest.approx(duration, abs=0.01)
        assert (np.diff(boundaries) > 0).all()
        assert labels is None or len(labels) == len(boundaries) - 1

    return check
