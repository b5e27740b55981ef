import json
from pathlib import Path

import numpy as np
import pytest
import safetensors
import safetensors.torch
import torch

from msaf_deep import MsafDeepError, embed
from msaf_deep.features.song import Settings
from msaf_deep.pretrained import NETWORKS, PAPER_NETWORKS

NOISE = np.random.default_rng(0).normal(size=8000 * 5)


def shipped(method):
    return Settings().weights_file(method)


def header(path):
    with safetensors.safe_open(path, "pt") as file:
        return json.loads(file.metadata()["msaf_deep"])


def use(path):
    return embed(NOISE, "deep_ssmnet", sr=8000, weights={"ssmnet": path})


@pytest.mark.parametrize("method", NETWORKS)
def test_shipped_weights_are_small_trained_and_have_a_card(method):
    assert shipped(method).stat().st_size <= 5e6
    run = header(shipped(method))["training"]
    assert run["best_step"] + run.get("earlier", {}).get("best_step", 0) >= 500
    assert (
        f"msaf-deep train {method.replace('_', '-')}"
        in shipped(method).with_suffix(".md").read_text()
    )


@pytest.mark.parametrize("method", PAPER_NETWORKS)
def test_a_papers_network_is_small_and_its_card_has_its_run(method):
    path = shipped(f"{method}_paper")
    run, card = header(path)["training"], path.with_suffix(".md").read_text()
    assert path.stat().st_size <= 10e6
    assert f"msaf-deep train {method.replace('_', '-')}" in card
    assert f"--steps {run['schedule']['steps']} " in card
    assert f"--seed {run['seed']} " in card


def test_a_device_that_does_not_exist_is_named(monkeypatch):
    monkeypatch.setenv("MSAF_DEEP_DEVICE", "abacus")
    with pytest.raises(MsafDeepError, match="device 'abacus'"):
        use(shipped("ssmnet"))


def test_wrong_and_damaged_files_are_refused(tmp_path):
    (tmp_path / "cut.safetensors").write_bytes(shipped("ssmnet").read_bytes()[:-99])
    torch.save({"weight": torch.ones(3)}, tmp_path / "foreign.pt")
    for path, cause in {
        tmp_path / "absent.pt": "no such weight file",
        tmp_path / "cut.safetensors": "damaged",
        tmp_path / "foreign.pt": "not ssmnet weights",
        shipped("msim"): "these are msim weights",
    }.items():
        with pytest.raises(MsafDeepError, match=f"{path.name}.*{cause}"):
            use(path)


def test_a_flipped_byte_is_noticed(tmp_path):
    data = bytearray(shipped("ssmnet").read_bytes())
    data[-4000] ^= 1
    (tmp_path / "flipped.safetensors").write_bytes(data)
    with pytest.raises(MsafDeepError, match=r"flipped.*damaged"):
        use(tmp_path / "flipped.safetensors")


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    newer = {"msaf_deep": json.dumps(header(shipped("ssmnet")) | {"version": 99})}
    safetensors.torch.save_file({"x": torch.ones(1)}, tmp_path / "new.safetensors", newer)
    with pytest.raises(MsafDeepError, match="needs a newer msaf-deep"):
        use(tmp_path / "new.safetensors")


def test_loading_runs_no_code(tmp_path):
    class Touch:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    torch.save({"conv_novelty.weight": Touch()}, tmp_path / "code.pt")
    with pytest.raises(MsafDeepError, match=r"code\.pt.*holds code"):
        use(tmp_path / "code.pt")
    assert not (tmp_path / "ran").exists()
