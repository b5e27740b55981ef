"""The singing detector and its training."""

import numpy as np
import pytest
import soundfile

from msaf_deep import analyze
from msaf_deep.algorithms.structure import Segmentation
from msaf_deep.audio.demo import DEMO_SONG
from msaf_deep.audio.recording import Recording
from msaf_deep.cli.main import main
from msaf_deep.datasets.annotations import Annotation, Reference
from msaf_deep.datasets.references import write_reference
from msaf_deep.features.voice import word_repetition

RATE = 22050


def test_a_voice_over_a_band_is_heard_where_it_sings(singing):
    mix = Recording(DEMO_SONG).samples(RATE)[: 40 * RATE]
    mix[15 * RATE : 25 * RATE] += mix.std() * singing(10)
    result = analyze(mix, sr=RATE)
    sung = (result.curve_times >= 15) & (result.curve_times < 25)
    assert result.voice[sung].mean() > 0.5
    assert result.voice[~sung].mean() < 0.15


def test_a_doubled_voice_is_heard_under_a_loud_compressed_band(singing):
    band = np.tanh(2 * (samples := Recording(DEMO_SONG).samples(RATE)[: 40 * RATE]) / samples.std())
    voice = singing(10) + np.roll(singing(10), RATE // 30)
    band[15 * RATE : 25 * RATE] += 0.7 * band.std() * voice / voice.std()
    result = analyze(np.tanh(band / 2), sr=RATE)
    sung, is_heard = (result.curve_times >= 15) & (result.curve_times < 25), result.voice >= 0.5
    assert is_heard[sung].mean() > 0.5
    assert is_heard[~sung].mean() < 0.1


@pytest.mark.filterwarnings("ignore:.*no pulse")
def test_silence_is_not_sung():
    assert analyze(np.zeros(5 * RATE), sr=RATE).voice.max(initial=0) < 0.5


def test_repeated_words_are_told_from_new_ones_and_from_rests():
    verse, chorus, second, rest = np.random.default_rng(0).normal(size=(4, 200, 16))
    envelope = np.vstack([verse, chorus, second, chorus, rest, rest])
    chance = np.repeat([1.0, 1, 1, 1, 0, 0], 200)
    middles = word_repetition(chance, envelope)[100::200]
    assert middles == pytest.approx([0.15, 0.9, 0.15, 0.9, 0, 0], abs=0.1)


def test_training_learns_a_voice_from_stems(tmp_path, write_collection, singing, capsys):
    music, stems = write_collection(tmp_path / "music", ["AB"], 5), tmp_path / "stems"
    for part in ("audio", "references"):
        (stems / part).mkdir(parents=True)
    soundfile.write(stems / "audio/a.wav", np.pad(singing(5), (3 * RATE, 0)) / 10, RATE)
    lines = Segmentation(np.array([0.0, 3, 8]), ("rest", "sung"))
    write_reference(stems / "references/a.jams", Reference(8, (Annotation(lines),)))
    output = tmp_path / "voice.safetensors"
    options = f"-o {output} --steps 40 --set batch=2 --set channels=8 --valid {music}".split()
    assert main(["train", "voice", str(music), *options]) == 1
    assert "sections labelled 'sung'" in capsys.readouterr().err
    assert main(["train", "voice", str(music), str(stems), *options, "--valid", str(stems)]) == 0
    assert float(capsys.readouterr().out.split("validation score ")[1].split()[0]) > 0.8
    song = music / "audio" / "song0.wav"
    # The threshold that training chose leaves few frames of its instrumental music sung.
    assert (analyze(song, weights={"voice": output}).voice >= 0.5).mean() < 0.2
    assert not np.allclose(analyze(song, weights={"voice": output}).voice, analyze(song).voice)
