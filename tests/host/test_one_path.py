"""Every entry point gives one result, and the plugin is a careful guest."""

import json
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import msaf
import numpy as np
import pytest

from msaf_deep import analyze, run_collection
from msaf_deep.audio.demo import DEMO_SECTIONS, DEMO_SONG

SONG = "audio/demo.mp3"


@pytest.fixture(autouse=True)
def _in_a_collection(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder, source in (("audio", DEMO_SONG), ("references", DEMO_SECTIONS)):
        Path(folder).mkdir()
        shutil.copy(source, folder)


def test_a_config_loses_nothing():
    assert analyze(SONG, config={"deep_granularity": 0.0}) == analyze(SONG)


@pytest.mark.parametrize("name", ["scluster", "foote", "cnmf", "deep", "cbm"])
def test_a_segmenter_gives_what_process_gives(name):
    boundaries, labels = msaf.process(SONG, feature="deep_mlevel", boundaries_id=name)
    config = msaf.io.get_configuration("deep_mlevel", False, False, name, None)
    segmenter = getattr(msaf.algorithms, name).Segmenter(msaf.io.FileStruct(SONG), **config)
    rows, numbers = segmenter.processFlat()
    np.testing.assert_allclose(
        segmenter.features.frame_times[rows[:-1]], boundaries[:-1], atol=0.25
    )
    assert list(numbers) == labels


@pytest.mark.parametrize("run", [run_collection, lambda c: msaf.process(c, boundaries_id="deep")])
def test_functions_reach_the_estimations(run):
    for _ in range(2):
        run(".")
    letters, functions = json.loads(Path("estimations/demo.jams").read_text())["annotations"]
    sections = analyze(SONG).sections
    assert [row["value"] for row in letters["data"]] == [s.label for s in sections]
    assert [row["value"] for row in functions["data"]] == [s.function for s in sections]


def test_an_msaf_that_lacks_a_target_is_left_alone(tmp_path, run_python):
    copy = shutil.copytree(Path(find_spec("msaf").origin).parent, tmp_path / "msaf")
    (copy / "eval.py").write_text(
        (copy / "eval.py").read_text().replace("def process(", "def run(")
    )
    code = """
        import json, warnings
        with warnings.catch_warnings(record=True) as caught:
            import msaf
        said = any("it has no msaf.eval.process" in str(each.message) for each in caught)
        changed = hasattr(msaf.utils.normalize, "__wrapped__") or "deep" in msaf.algorithms.__all__
        print(json.dumps([said, changed]))
    """
    assert run_python(code, tmp_path) == [True, False]


def test_a_users_own_msaf_py_is_left_alone(tmp_path, run_python):
    Path("msaf.py").write_text("answer = 42")
    code = "import msaf, msaf_deep, sys; print([msaf.answer, int('scipy' in sys.modules)])"
    assert run_python(code, tmp_path) == [42, 0]


def test_the_hook_is_silent_once_the_package_is_gone(tmp_path):
    shutil.copy(Path(__file__).resolve().parents[2] / "msaf_deep_hook.pth", tmp_path)
    command = [sys.executable, "-I", "-S", "-c", "import site; site.addsitedir('.')"]
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
