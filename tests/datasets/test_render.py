import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from msaf_deep.cli.main import main
from msaf_deep.datasets.midi.score import Note, Score, write_score
from msaf_deep.datasets.references import read_reference

SOUNDFONT = Path("/usr/share/sounds/sf2/TimGM6mb.sf2")
pytestmark = pytest.mark.skipif(
    not (shutil.which("fluidsynth") and SOUNDFONT.exists()) and not os.environ.get("CI"),
    reason="needs fluidsynth and timgm6mb-soundfont",
)


@pytest.fixture
def corpus(tmp_path):
    """Four seconds of silence, then eight of piano."""
    folder = tmp_path / "corpus"
    for name in ("midi", "sections", "beats"):
        (folder / name).mkdir(parents=True)
    notes = [
        Note(t, t + 0.5, c, p, 90) for t in np.arange(4, 12, 0.5) for c, p in ((0, 72), (1, 48))
    ]
    write_score(folder / "midi" / "one.mid", Score(notes, []))
    (folder / "sections" / "one.lab").write_text("0\t4\tsilence\n4\t12\tverse\n")
    (folder / "beats" / "one.txt").write_text("".join(f"{n / 2}\t{n % 4 + 1}\n" for n in range(24)))
    (folder / "index.csv").write_text("id,duration,split\none,12,train\n")
    return folder


def render(corpus, name, *options):
    target = corpus.parent / name
    code = main(["render", str(corpus), str(target), "--soundfont", str(SOUNDFONT), *options])
    return code, {p.stem: soundfile.read(p)[0] for p in sorted(target.glob("audio/*"))}, target


def test_a_plain_rendering_follows_the_protocol(corpus):
    code, audio, target = render(corpus, "plain")
    assert code == 0
    assert audio["one"].shape == (12 * 22050,)
    assert np.abs(audio["one"]).max() == pytest.approx(0.9, abs=1e-3)
    assert read_reference(target / "references" / "one.jams").find().labels == ("silence", "verse")


def test_variants_are_seeded_and_their_labels_follow_the_tempo(corpus):
    _, audio, target = render(corpus, "first", "--variants", "2")
    _, again, _ = render(corpus, "second", "--variants", "2")
    assert len({len(samples) for samples in audio.values()}) == 2
    for name, samples in audio.items():
        np.testing.assert_array_equal(samples, again[name])
        boundaries = read_reference(target / "references" / f"{name}.jams").find().boundaries
        assert np.argmax(np.abs(samples) > 0.01) / 22050 == pytest.approx(boundaries[1], abs=0.08)
        assert len(samples) / 22050 == pytest.approx(boundaries[2], abs=1e-3)


def test_arranging_changes_the_sound(corpus):
    (piano,), (band,) = (
        render(corpus, n, "--variants", "1", *o)[1].values()
        for n, o in (("piano", []), ("band", ["--arrange"]))
    )
    assert not np.array_equal(piano, band)


def test_a_broken_midi_file_is_reported(corpus, capsys):
    (corpus / "midi" / "one.mid").write_text("not MIDI")
    for options in ([], ["--variants", "1"]):
        assert render(corpus, "out", *options)[:2] == (1, {})
        assert "error: one: " in capsys.readouterr().err


@pytest.mark.parametrize("content", [b"words" * 40, b"RIFF" + bytes(200)], ids=["text", "damaged"])
def test_no_other_soundfont_stands_in_for_a_bad_one(corpus, tmp_path, capsys, content):
    (tmp_path / "bad.sf2").write_bytes(content)
    words = ["render", corpus, tmp_path / "out", "--soundfont", tmp_path / "bad.sf2"]
    assert main(list(map(str, words))) == 1
    assert "bad.sf2" in capsys.readouterr().err
    assert not list(tmp_path.glob("out/audio/*"))
