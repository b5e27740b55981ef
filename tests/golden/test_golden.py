"""What the shipped weights give for the demo song, stage by stage.

After an intended change of results, renew the stored outputs: python -m pytest tests/golden --renew
"""

import json
from dataclasses import astuple
from pathlib import Path

import msaf
import numpy as np
import pytest
import soundfile

from msaf_deep import analyze, embed
from msaf_deep.algorithms.deep import own_descriptors
from msaf_deep.algorithms.deep_prediction import Prediction
from msaf_deep.audio.demo import DEMO_SONG
from msaf_deep.audio.recording import Recording
from msaf_deep.features.song import Song
from msaf_deep.features.voice import voice_curves

FEATURES = {
    "mlevel": ("deep_mlevel", {}),
    "mlevel_unpooled": ("deep_mlevel", {"mlevel_pooling": False}),
    "mlevel_coarse": ("deep_mlevel_coarse", {}),
    "mlevel_fine": ("deep_mlevel_fine", {}),
    "msim": ("deep_msim", {}),
    "msim_beats": ("deep_msim", {"msim_grid": "beats"}),
    "ssmnet": ("deep_ssmnet", {}),
    **{f"{m}_paper": (f"deep_{m}", {"preset": "paper"}) for m in ("mlevel", "msim", "ssmnet")},
    # Few epochs, because fitting magnifies the rounding differences between processors.
    "ssae": ("deep_ssae", {"ssae_epochs": 2}),
    "bars_mfcc": ("deep_ssae", {"ssae_latent": 0, "ssae_input": "mfcc"}),
    "bars_chroma": ("deep_ssae", {"ssae_latent": 0, "ssae_input": "chroma"}),
    "bars_picked": ("deep_ssae", {"ssae_latent": 0, "preset": "paper"}),
}
SYSTEMS = {
    "deep": {"boundaries_id": "deep", "hier": True},
    "deep_on_msim": {"feature": "deep_msim", "boundaries_id": "deep"},
    "ssmnet": {"boundaries_id": "ssmnet", "labels_id": "deep"},
    "ssmnet_on_mlevel": {"feature": "deep_mlevel", "boundaries_id": "ssmnet"},
    "sslm_cnn": {"boundaries_id": "sslm_cnn", "config": {"sslm_cnn_threshold": 0.05}},
    "ssmnet_paper": {"boundaries_id": "ssmnet", "config": {"preset": "paper"}},
    "sslm_cnn_paper": {"boundaries_id": "sslm_cnn", "config": {"preset": "paper"}},
    "cbm": {"boundaries_id": "cbm", "config": {"ssae_latent": 0}},
    "scluster": {"feature": "deep_mlevel", "boundaries_id": "scluster"},
    "foote_fmc2d": {"feature": "deep_mlevel", "boundaries_id": "foote", "labels_id": "fmc2d"},
    "sf": {"feature": "deep_mlevel", "boundaries_id": "sf"},
    "cnmf": {"feature": "deep_mlevel", "boundaries_id": "cnmf"},
}


@pytest.fixture
def golden(request):
    """`golden(tolerance, **outputs)` compares with the test's stored outputs, or renews them."""
    name = request.node.name.removeprefix("test_").replace("[", "_").rstrip("]")
    path = Path(__file__).with_name("outputs") / f"{name}.json"

    def compare(tolerance, **outputs):
        arrays = {key: np.asarray(value) for key, value in outputs.items()}
        if request.config.getoption("--renew"):
            plain = {k: a.astype(float).round(5) if _real(a) else a for k, a in arrays.items()}
            path.write_text(json.dumps({key: a.tolist() for key, a in plain.items()}) + "\n")
        stored = json.loads(path.read_text())
        assert stored.keys() == arrays.keys()
        for key, array in arrays.items():
            if _real(array):
                np.testing.assert_allclose(array, stored[key], 0, tolerance, err_msg=key)
            else:
                assert array.tolist() == stored[key], key

    return compare


@pytest.fixture(scope="module")
def songs(tmp_path_factory):
    """The demo, and eleven minutes of it, which every network reads in windows."""
    folder = tmp_path_factory.mktemp("golden") / "audio"
    folder.mkdir()
    (folder / "demo.mp3").write_bytes(DEMO_SONG.read_bytes())
    samples, rate = soundfile.read(DEMO_SONG, dtype="float32")
    # Unequal gains, so that no two repeats tie.
    rounds = [samples * gain for gain in np.linspace(1, 0.6, 9, dtype=np.float32)]
    soundfile.write(folder / "long.wav", np.concatenate(rounds), rate)
    return str(folder / "demo.mp3"), str(folder / "long.wav")


def _real(array):
    return array.dtype.kind == "f"


def thinned(rows):
    return rows[:: max(1, len(rows) // 16), :: max(1, rows.shape[1] // 32)]


def test_front_end(golden):
    spectra = Song(DEMO_SONG).spectra
    shapes = spectra.mel.shape, spectra.pitch.shape
    golden(0.02, mel=thinned(spectra.mel), pitch=thinned(spectra.pitch), shapes=shapes)


def test_beats(golden):
    analysis = analyze(DEMO_SONG)
    golden(1e-3, times=analysis.beats, positions=analysis.beat_positions)


@pytest.mark.parametrize("name", FEATURES)
def test_feature(golden, name):
    feature, options = FEATURES[name]
    vectors, times = embed(DEMO_SONG, feature, **options)
    scale = np.abs(vectors).max()
    # Fitting magnifies each BLAS's own rounding, and a rounded bar time may pick the next frame.
    tolerance = {"ssae": 0.03, "bars_picked": 0.01}.get(name, 2e-3)
    golden(tolerance, vectors=thinned(vectors / scale), times=times, shape=vectors.shape)


def test_analysis(golden):
    analysis = analyze(DEMO_SONG)
    names = "starts", "ends", "labels", "functions", "confidences"
    columns = zip(*(astuple(s)[:5] for level in analysis.levels for s in level), strict=True)
    outputs = dict(zip(names, columns, strict=True))
    golden(0.01, curve=analysis.curve, similarity=thinned(analysis.similarity), **outputs)


def test_voice(golden, singing):
    mix = Recording(DEMO_SONG).samples(22050).copy()
    level = mix.std()
    for start in (22, 51):  # the same words in both choruses
        mix[start * 22050 : (start + 12) * 22050] += 3 * level * singing(12)
    analysis = analyze(mix, sr=22050)
    sung, words = [s.sung for s in analysis.sections], voice_curves(Song(mix, 22050))[:, 1]
    golden(0.03, voice=analysis.voice, sung=sung, words=words[::4], curve=analysis.curve)


def test_styles(golden):
    song = Song(DEMO_SONG)
    network = song.network("deep")
    prediction = Prediction(network, own_descriptors(song, network.config["inputs"]))
    golden(0.002, chances=prediction.styles, threshold=[prediction.threshold])


@pytest.mark.parametrize("name", SYSTEMS)
def test_system(golden, songs, name):
    times, labels = msaf.process(songs[0], **SYSTEMS[name])
    golden(0.01, boundaries=np.hstack(times), labels=np.hstack(labels).astype(int))


def test_long_audio(golden, songs):
    analysis = analyze(songs[1])
    golden(
        0.02,
        bars=analysis.bars,
        boundaries=analysis.boundaries,
        labels=analysis.labels,
        functions=[section.function for section in analysis.sections],
        mlevel=thinned(embed(songs[1], mlevel_pooling=False).vectors),
        ssmnet=thinned(embed(songs[1], "deep_ssmnet").vectors),
        sslm_cnn=analyze(songs[1], boundaries_id="sslm_cnn").boundaries,
    )
