"""Estimations of both releases are found under today's names for their systems."""

import json
from pathlib import Path

import msaf
import pytest

STORED = Path(__file__).parent


def starts(release, boundaries_id, **config):
    path = STORED / release / "collection/estimations/first.jams"
    ids = boundaries_id, "deep" if boundaries_id == "deep" else None
    intervals, _ = msaf.io.read_estimations(str(path), *ids, hier=False, **config)
    return intervals[:, 0].tolist()


def stored_starts(release, **sandbox):
    document = json.loads((STORED / release / "collection/estimations/first.jams").read_text())
    found = (it for it in document["annotations"] if sandbox.items() <= it["sandbox"].items())
    return [row["time"] for row in next(found)["data"]]


@pytest.mark.parametrize("release", ["v1", "v2"])
@pytest.mark.parametrize("config", [{}, {"feature": None}, {"feature": "deep_mlevel"}])
def test_deep_with_or_without_the_feature_that_it_named(release, config):
    assert starts(release, "deep", **config) == stored_starts(release, boundaries_id="deep")


def test_the_autoencoders_own_preset():
    found = starts("v2", "cbm", preset="paper", cbm_preset="default")
    assert found == stored_starts("v2", ssae_preset="paper")


def test_other_defaults_are_another_system():
    with pytest.raises(msaf.exceptions.NoEstimationsError):
        starts("v1", "deep", **msaf.io.get_configuration(None, False, False, "deep", None))
