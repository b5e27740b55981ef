"""Pauses, albums, clips, and sound that is no music."""

import mido
import numpy as np
import pytest
import soundfile
from scipy.signal import lfilter

from msaf_deep import Analysis, analyze, embed

RATE, SECOND_VERSE = 22050, 36.4
pytestmark = pytest.mark.filterwarnings("ignore:.*no pulse")


@pytest.fixture(scope="module")
def whole(demo):
    return analyze(demo, sr=RATE)


@pytest.fixture(scope="module")
def other_song(write_song, tmp_path_factory):
    path = tmp_path_factory.mktemp("other") / "song.wav"
    write_song(path, "ABCABC", 12)
    samples = soundfile.read(path, dtype="float32")[0]
    samples[-2 * RATE :] *= np.geomspace(1, 0.02, 2 * RATE)  # it ends as songs do
    return samples


def noise(seconds, level=0.1):
    return np.random.default_rng(0).normal(0, level, round(seconds * RATE))


def applause(seconds):
    rng = np.random.default_rng(1)
    claps = rng.exponential(size=seconds * RATE) * (rng.random(seconds * RATE) < 60 / RATE)
    ring = lfilter([1], [1, -0.993], claps) * rng.normal(size=len(claps))
    return 0.05 * lfilter([1], [1, -0.6], ring)


def speech(seconds):
    """Syllables of uneven length: a hiss, then a vowel whose pitch glides."""
    rng, syllables = np.random.default_rng(2), []
    while sum(map(len, syllables)) < seconds * RATE:
        age = np.linspace(0, 1, round(rng.uniform(0.08, 0.25) * RATE))
        vowel = np.cumsum(rng.uniform(100, 150) * 2 ** (rng.normal(0, 0.2) * age) / RATE) % 1 - 0.5
        for hertz in rng.uniform((300, 900, 2400), (750, 2200, 3000)):
            vowel = lfilter([1], [1, -1.96 * np.cos(2 * np.pi * hertz / RATE), 0.98**2], vowel)
        hiss = np.diff(noise(rng.uniform(0.01, 0.1)))
        breath = np.zeros(round(rng.choice([0, 0.03, 0.4], p=[0.5, 0.4, 0.1]) * RATE))
        syllables += [hiss, vowel / vowel.std() * np.sin(np.pi * age) ** 0.5, breath]
    return 0.05 * np.concatenate(syllables)[: seconds * RATE]


def chords(seconds, each):
    time = np.arange(each * RATE) / RATE
    roots = np.resize([57, 53, 60, 55, 50], seconds // each)
    hertz = 440 * 2 ** ((roots[:, None, None] + np.array([[0], [4], [7]]) - 69) / 12)
    return np.sin(2 * np.pi * hertz * time).sum(axis=1).ravel()


def paused(song, at, pause):
    return np.insert(song, round(at * RATE), pause)


def form(sections):
    """Functions, and letters as the places of their first sections."""
    labels = [section.label for section in sections]
    return [(labels.index(section.label), section.function) for section in sections]


def between(times, start, end):
    return times[(times > start) & (times < end)]


@pytest.mark.parametrize(("seconds", "hiss"), [(6, 0), (18, 0), (21, 0.001)])
def test_a_song_goes_on_around_a_pause(demo, whole, seconds, hiss):
    found = analyze(paused(demo, SECOND_VERSE, noise(seconds, hiss)), sr=RATE)
    [pause] = [section for section in found.sections if section.function == "silence"]
    assert (pause.start, pause.end) == pytest.approx((36.4, 36.4 + seconds), abs=0.01)
    assert form([s for s in found.sections if s != pause]) == form(whole.sections)
    assert not len(between(found.beats, pause.start, pause.end - 0.01))
    assert (len(found.levels), len(found.beats)) == (3, len(whole.beats))
    assert found.tempo == pytest.approx(whole.tempo, abs=0.05)


def test_a_pause_cuts_a_section_in_two_of_one_letter_at_every_level(demo):
    found = analyze(paused(demo, 29, np.zeros(12 * RATE)), sr=RATE)
    place = [section.function for section in found.sections].index("silence")
    before, _, after = found.sections[place - 1 : place + 2]
    assert (before.label, before.function, after.function) == (after.label, "chorus", "chorus")
    starts = [{section.start for section in level} for level in found.levels]
    assert starts[0] <= starts[1] <= starts[2]


def test_rows_go_on_around_a_pause(demo):
    clean = embed(demo, sr=RATE)
    vectors, times = embed(paused(demo, 30.2, np.zeros(10 * RATE)), sr=RATE)
    assert (np.diff(times) > 0).all()
    assert not len(between(times, 30.3, 40.1))
    np.testing.assert_allclose(vectors[-50:], clean.vectors[-50:], atol=0.02)
    np.testing.assert_allclose(times[-50:] - 10, clean.times[-50:], atol=0.01)


@pytest.mark.parametrize(("decibels", "each"), [(-38, 3), (-48, 9)])
def test_soft_slow_chords_are_music(demo, decibels, each):
    opening = chords(45, each)
    opening *= 10 ** (decibels / 20) * demo.std() / opening.std()
    found = analyze(np.append(opening, demo), sr=RATE)
    assert "silence" not in [section.function for section in found.sections]


def test_hum_is_silence(demo):
    time = np.arange(15 * RATE) / RATE
    hum = 0.001 * sum(np.sin(2 * np.pi * hertz * time) for hertz in (50, 100, 150))
    found = analyze(paused(demo, SECOND_VERSE, hum + noise(15, 0.0002)), sr=RATE)
    lengths = [s.end - s.start for s in found.sections if s.function == "silence"]
    assert lengths == pytest.approx([15], abs=0.2)


@pytest.mark.parametrize("gap", [0, 2, 12])
def test_the_songs_of_an_album_are_named_alone_and_are_its_coarsest_level(
    demo, whole, other_song, gap
):
    found = analyze(np.concatenate([other_song, np.zeros(gap * RATE), demo]), sr=RATE)
    first, second = (song for song in found.levels[0] if song.function != "silence")
    assert second.start == pytest.approx(72 + gap, abs=0.5)
    assert (len(found.levels), found.main_level, first.function) == (4, 2, None)
    own = [section for section in found.sections if section.start >= second.start]
    assert form(own) == form(whole.sections)
    assert {s.label for s in own}.isdisjoint(found.labels[: -len(own)])


def test_a_count_in_belongs_to_the_song_that_it_opens(demo, other_song):
    click = noise(0.2) * np.geomspace(1, 0.05, round(0.2 * RATE))
    count_in = np.tile(np.pad(click, (0, round(0.71 * RATE))), 4)
    found = analyze(np.concatenate([other_song, np.zeros(RATE), count_in, demo]), sr=RATE)
    assert [song.start for song in found.levels[0]] == pytest.approx([0, 73], abs=0.2)


def test_music_that_returns_after_another_song_keeps_its_letters(demo, whole, other_song):
    found = analyze(np.concatenate([demo, np.tile(other_song, 3), demo]), sr=RATE)
    assert [song.label for song in found.levels[0]] == ["A", "B", "A"]
    count = len(whole.labels)
    assert found.labels[:count] == found.labels[-count:] == whole.labels


def test_a_number_of_sections_makes_the_file_one_song(demo, other_song):
    found = analyze(np.append(other_song, demo), sr=RATE, n_sections=5)
    assert (len(found.levels), len(found.sections)) == (3, 5)


@pytest.mark.parametrize(
    ("sound", "function"),
    [(np.zeros, "silence"), (noise, None), (applause, None), (speech, None)],
)
def test_without_music_there_is_one_section_and_no_beat(sound, function, tmp_path):
    found = analyze(sound(30 * RATE if function else 30), sr=RATE)
    assert [section.function for section in found.sections] == [function]
    assert (len(found.beats), len(found.bars), found.tempo) == (0, 0, 0)
    assert "BPM" not in str(found)
    assert Analysis.load(found.save(tmp_path / "found.json")) == found
    assert mido.MidiFile(found.save(tmp_path / "found.mid")).length == pytest.approx(30, abs=0.01)
    assert len(Analysis.load(found.save(tmp_path / "found.jams")).beats) == 0


def test_speech_before_a_song_and_applause_after_it_have_no_name_and_no_beat(demo, whole):
    found = analyze(np.concatenate([speech(20), demo, applause(15)]), sr=RATE)
    talk, *song, clapping = found.sections
    assert (talk.function, clapping.function) == (None, None)
    assert (talk.end, clapping.start) == pytest.approx((20, 20 + whole.duration), abs=0.5)
    assert form(song) == form(whole.sections)
    assert talk.end <= found.beats[0] < found.beats[-1] <= clapping.start


@pytest.mark.parametrize("fade", [0.001, 2])
def test_a_preview_has_sections_and_beats_but_no_names(demo, fade):
    clip = demo[round(21.8 * RATE) :][: 30 * RATE]
    clip = clip * np.interp(np.arange(len(clip)) / RATE, [0, fade, 30 - fade, 30], [0, 1, 1, 0])
    found = analyze(clip, sr=RATE)
    assert {section.function for level in found.levels for section in level} == {None}
    assert len(found.sections) > 1
    assert found.tempo == pytest.approx(132, abs=0.5)


def test_a_longer_clip_keeps_the_names_of_what_returns(demo):
    found = analyze(demo[9 * RATE : 63 * RATE], sr=RATE)
    assert [section.function for section in found.sections] == ["verse", "chorus"] * 2


def test_a_short_piece_that_begins_and_ends_keeps_its_names(demo):
    start, cut, resume = np.zeros(RATE // 4), round(SECOND_VERSE * RATE), round(65.45 * RATE)
    found = analyze(np.concatenate([start, demo[:cut], demo[resume:]]), sr=RATE)
    assert None not in [section.function for section in found.sections]
