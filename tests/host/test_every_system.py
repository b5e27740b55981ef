"""What must hold for every entry of the feature and algorithm tables."""

import msaf
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from msaf_deep.algorithms.table import ALGORITHMS
from msaf_deep.audio.timeline import Embedding
from msaf_deep.features.song import Song
from msaf_deep.features.table import FEATURES
from msaf_deep.pipeline.runner import SongRunner
from msaf_deep.pipeline.system import System

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")

RATE = 22050
TIME = np.arange(26 * RATE) / RATE  # enough bars for stock algorithms to run at all
DEGENERATE = {
    "silence": np.zeros(len(TIME)),
    "half a second": np.random.default_rng(0).uniform(-0.5, 0.5, RATE // 2),
    "drone": 0.5 * np.sin(2 * np.pi * 220 * TIME),
    "clicks": 0.9 * (np.arange(len(TIME)) % (RATE // 2) < 10),
}
STOCK_PAIRS = [
    ("scluster", None),
    ("foote", "fmc2d"),
    ("sf", "cnmf"),
    ("cnmf", "scluster"),
    ("vmo", None),
    ("sf", "vmo"),
]


@pytest.fixture(scope="module", params=DEGENERATE)
def degenerate(request):
    return SongRunner(Song(DEGENERATE[request.param], RATE))


@pytest.fixture(scope="module")
def music(tmp_path_factory, write_collection):
    return write_collection(tmp_path_factory.mktemp("music"), ["ABAC"], seconds=6)


@pytest.fixture(scope="module")
def runner(music):
    return SongRunner(Song(music / "audio/song0.wav"))


@pytest.fixture
def check(assert_valid):
    def run(runner, system):
        levels = runner.run(system).asked(system.hier)
        for level in levels:
            assert_valid(level.boundaries, level.labels, runner.song.duration)
            assert level.labels or not system.labels_id
        return [(level.boundaries.tolist(), level.labels) for level in levels]

    return run


@pytest.mark.parametrize("feature", FEATURES)
def test_degenerate_audio_through_stock_algorithms(degenerate, feature, check):
    for pair in STOCK_PAIRS:
        check(degenerate, System(feature, *pair))
    check(degenerate, System(feature, "scluster", "fmc2d", hier=True))


@pytest.mark.parametrize("name", ALGORITHMS)
def test_degenerate_audio_through_our_algorithms(degenerate, name, check):
    check(degenerate, System(None, name, hier=ALGORITHMS[name].hierarchical))
    check(degenerate, System("deep_mlevel", name, "scluster"))
    check(degenerate, System("mfcc", name, "cnmf"))


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.parametrize("feature", [*FEATURES, "pcp"])
def test_our_algorithms_take_any_feature_and_labeller(runner, name, feature, check):
    ((boundaries, _),) = check(runner, System(feature, name))
    for labeller in ("fmc2d", "scluster", "cnmf"):
        assert check(runner, System(feature, name, labeller))[0][0] == boundaries


@pytest.mark.parametrize("name", [name for name in ALGORITHMS if ALGORITHMS[name].labels])
@pytest.mark.parametrize("feature", ["deep_mlevel", "pcp"])
def test_our_labellers_keep_the_given_boundaries(runner, name, feature, check):
    ((boundaries, _),) = check(runner, System(feature, "sf"))
    assert check(runner, System(feature, "sf", name))[0][0] == boundaries


@pytest.mark.parametrize("name", ALGORITHMS)
def test_our_algorithms_in_msaf(music, runner, name, monkeypatch):
    monkeypatch.chdir(music)
    algorithm = ALGORITHMS[name]
    assert name in msaf.get_all_boundary_algorithms()
    assert (name in msaf.get_all_label_algorithms()) == algorithm.labels
    expected = runner.run(System(algorithm.feature, name)).flat.boundaries
    ((boundaries, _),) = msaf.process(".", boundaries_id=name, n_jobs=1)
    assert boundaries.tolist() == expected.tolist()
    assert msaf.eval.process(".", name, n_jobs=1)["HitRate_3F"][0] > 0

    files = msaf.io.FileStruct("audio/song0.wav")
    feature = algorithm.feature or "deep_mlevel"
    features = msaf.base.Features.select_features(feature, files, False, False)
    segmenter = getattr(msaf.algorithms, name).Segmenter(files, feature=feature, features=features)
    indices, labels = segmenter.processFlat()
    assert (indices[0], indices[-1], len(labels)) == (
        0,
        len(features.features) - 1,
        len(indices) - 1,
    )
    assert np.abs(features.frame_times[indices[:-1], None] - expected).min(axis=1).max() < 1.5


@pytest.mark.parametrize("name", [name for name in ALGORITHMS if ALGORITHMS[name].own_inputs])
def test_an_unused_feature_is_reported(runner, name):
    with pytest.warns(UserWarning, match=f"{name} computes its own inputs"):
        runner.run(System("mfcc", name))


@pytest.mark.parametrize("pair", STOCK_PAIRS)
@settings(max_examples=15)
@given(
    rows=st.integers(1, 50), kinds=st.integers(1, 6), hold=st.integers(1, 9), noisy=st.booleans()
)
def test_stock_algorithms_are_valid_and_repeatable(pair, check, rows, kinds, hold, noisy):
    rng = np.random.default_rng(rows)
    vectors = rng.normal(size=(kinds, 8))[rng.integers(kinds, size=rows).repeat(hold)[:rows]]
    vectors += noisy * rng.normal(0, 0.1, vectors.shape)
    runner = SongRunner(Song(np.zeros(50 * rows), 100))
    runner.embedding = lambda *_: Embedding(vectors.copy(), 0.5 * np.arange(rows))
    assert check(runner, System("deep_mlevel", *pair)) == check(
        runner, System("deep_mlevel", *pair)
    )


@pytest.mark.parametrize("name", ALGORITHMS)
@settings(max_examples=4)
@given(start=st.floats(0, 8), seconds=st.floats(0.05, 16), gain=st.floats(0, 4))
def test_our_algorithms_are_valid_and_repeatable(name, music, check, start, seconds, gain):
    audio, _ = soundfile.read(music / "audio/song0.wav", int(seconds * RATE), int(start * RATE))
    system = System("deep_mlevel", name, hier=ALGORITHMS[name].hierarchical)
    first, second = (check(SongRunner(Song(gain * audio, RATE)), system) for _ in range(2))
    assert first == second
