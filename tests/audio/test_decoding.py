"""Any audio gives the same music, and a bad file gives its true cause."""

import io
import os
import shutil
import struct
import subprocess
import warnings

import librosa
import numpy as np
import pytest
import scipy.signal
import soundfile
import soxr

from msaf_deep import MsafDeepError, analyze, embed
from msaf_deep.algorithms.structure import Segmentation
from msaf_deep.audio.demo import DEMO_SONG
from msaf_deep.audio.recording import Recording
from msaf_deep.audio.search import find_audio
from msaf_deep.audio.spectra import mel_power
from msaf_deep.evaluation.metrics import flat_scores

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")


@pytest.fixture(scope="module")
def demo_sections():
    return Segmentation.of(analyze(DEMO_SONG).sections)


def convert(target, *options, seconds=None):
    cut = ["-t", str(seconds)] if seconds else []
    subprocess.run(["ffmpeg", "-v", "error", "-i", DEMO_SONG, *cut, *options, target], check=True)
    return target


def cut_in_half(folder, suffix):
    path = convert(folder / f"cut.{suffix}", seconds=10)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    return path


@pytest.mark.parametrize(
    ("name", "rate", "channels", "subtype", "gain"),
    [
        ("phone.wav", 8000, 1, "PCM_16", 1),
        ("studio.flac", 192000, 2, "PCM_24", 1),
        ("Beyoncé feat. Dr. X.v2.WAV", 48000, 6, "FLOAT", 1e-4),
        ("clipped.aiff", 44100, 1, "PCM_16", 3),
    ],
)
def test_a_copy_gets_the_same_sections(
    tmp_path, demo, demo_sections, name, rate, channels, subtype, gain
):
    samples = np.clip(gain * soxr.resample(demo, 22050, rate), -1, 1)
    soundfile.write(tmp_path / name, np.tile(samples[:, None], channels), rate, subtype)
    found = Segmentation.of(analyze(tmp_path / name).sections)
    assert flat_scores(demo_sections, found)["HR3F"] >= 0.85


@needs_ffmpeg
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.m4a", []),
        ("a.opus", []),
        ("a.ogg", []),
        ("a.MP3", ["-f", "mp3"]),
        ("unstated length.mp3", ["-q:a", "4", "-write_xing", "0"]),
    ],
)
def test_compressed_formats_decode_whole(tmp_path, demo, name, options):
    samples = Recording(convert(tmp_path / name, *options, seconds=20)).samples(22050)
    assert len(samples) / 22050 == pytest.approx(20, abs=0.15)
    loudness = [np.abs(x[: 19 * 22050]).reshape(19, -1).mean(1) for x in (samples, demo)]
    assert np.corrcoef(*loudness)[0, 1] > 0.97


ID3V1 = b"TAG" + "Café".encode("latin-1").ljust(125, b"\0")
LATE_START = ["-af", "adelay=3000,atrim=0:4"]
# Each part is bytes, or the options for four seconds of audio. Then seconds and most warnings.
PLAYABLE = {
    "joined.mp3": ([[], []], 8, 1),
    "joined.ogg": ([[], []], 8, 0),
    "joined.opus": ([[], []], 8, 0),
    "joined.flac": ([[], []], 8, 0),
    "new rate and channels.mp3": ([[], ["-ar", "48000", "-ac", "2"]], 8, 1),
    "quiet start.aac": ([LATE_START], 4, 0),
    "quiet start.mp3": ([[*LATE_START, "-q:a", "2", "-write_xing", "0"]], 4, 0),
    "padded.mp3": ([[], bytes(5000)], 4, 1),
    "junk inside.mp3": ([[], b"junk" * 900, []], 8, 1),
    "tagged.flac": ([[], ID3V1], 4, 1),
    "tagged.mp3": ([["-id3v2_version", "0"], ID3V1], 4, 0),
    "tagged.m4a": ([["-metadata", b"title=Caf\xe9"]], 4, 0),
    "eight channels.wav": ([["-ac", "8"]], 4, 0),
}


@needs_ffmpeg
@pytest.mark.parametrize("name", PLAYABLE)
def test_what_ffmpeg_plays_is_read_whole(tmp_path, name):
    parts, seconds, notes = PLAYABLE[name]
    path, content = tmp_path / name, b""
    for part in parts:
        is_audio = isinstance(part, list)
        content += convert(path, "-y", *part, seconds=4).read_bytes() if is_audio else part
    path.write_bytes(content)
    recording = Recording(path)
    with warnings.catch_warnings(record=True, action="always") as said:
        lengths = [len(recording.samples(rate)) / rate for rate in (8000, 22050)]
    assert lengths == pytest.approx([seconds] * 2, abs=0.2)
    assert sum("skipped" in str(warning.message) for warning in said) == len(said) <= notes


@needs_ffmpeg
@pytest.mark.parametrize("suffix", ["flac", "mp3", "m4a", "ogg", "opus", "mka"])
def test_damage_is_a_warning_and_moves_nothing(tmp_path, suffix):
    content = bytearray(convert(tmp_path / f"a.{suffix}", seconds=10).read_bytes())
    intact, tenth = Recording(content).samples(8000), len(content) // 10
    content[3 * tenth : 4 * tenth] = bytes(tenth)
    with pytest.warns(UserWarning, match="skipped.*silence in their place"):
        damaged = Recording(content).samples(8000)
    assert delay(damaged, intact, after=8) == pytest.approx(0, abs=0.03)


def delay(samples, original, after=0):
    """The seconds by which `samples` are later, at 8 kHz, from the part `after` some seconds."""
    part = original[after * 8000 :]
    return (scipy.signal.correlate(samples, part).argmax() - len(part) + 1) / 8000 - after


VIDEO = ["-f", "lavfi", "-i", "color=size=16x16:rate=2:duration=9"]
# The options before the sound's input and after it, and when the sound starts.
CLOCKS = {
    "late.mkv": ([*VIDEO, "-itsoffset", "4"], [], 4),
    "late.mp4": ([*VIDEO, "-itsoffset", "4"], [], 4),
    "late.ts": ([*VIDEO, "-itsoffset", "4"], [], 4),
    "lossless.mov": ([*VIDEO, "-itsoffset", "4"], ["-c:a", "pcm_s16le", "-ac", "2"], 4),
    "from a broadcast.mkv": ([*VIDEO, "-itsoffset", "4"], ["-output_ts_offset", "9000"], 4),
    "late.mka": ([], ["-output_ts_offset", "1.5"], 1.5),
    "from a stream.opus": ([], ["-output_ts_offset", "1.5"], 0),
    "ordinary.mp3": ([], ["-ar", "8000"], 0),
    "ordinary.m4a": ([], [], 0),
    "ordinary.opus": ([], [], 0),
    "ordinary.webm": ([], [], 0),
}


@needs_ffmpeg
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CLOCKS)
def test_times_follow_the_files_clock(tmp_path, name):
    before, after, start = CLOCKS[name]
    sound = convert(tmp_path / "sound.wav", seconds=5)
    command = ["ffmpeg", "-v", "error", *before, "-i", sound, *after, tmp_path / name]
    subprocess.run(command, check=True)
    found = delay(Recording(tmp_path / name).samples(8000), Recording(sound).samples(8000))
    assert found == pytest.approx(start, abs=0.03 if start else 0.005)
    assert Recording(tmp_path / name).quick_duration == pytest.approx(start + 5, abs=0.1)


@needs_ffmpeg
def test_the_default_track_is_read(tmp_path):
    tracks = ["-map", "0:a", "-map", "0:a", "-filter:a:0", "volume=0"]
    path = convert(
        tmp_path / "a.mka",
        *tracks,
        "-disposition:a:0",
        "0",
        "-disposition:a:1",
        "default",
        seconds=2,
    )
    assert np.abs(Recording(path).samples(8000)).max() > 0.01


@pytest.mark.parametrize("size", [bytes(4), b"\xff" * 4])
def test_a_header_that_was_never_finished(tmp_path, demo, size):
    soundfile.write(tmp_path / "a.wav", demo[:44100], 22050)
    content = bytearray((tmp_path / "a.wav").read_bytes())
    content[4:8] = content[40:44] = size
    assert Recording(content).duration == 2


def test_bytes_and_open_files_are_the_file(demo):
    content = DEMO_SONG.read_bytes()
    with DEMO_SONG.open("rb") as file:
        for source in (content, memoryview(content), io.BytesIO(content), file):
            recording = Recording(source)
            np.testing.assert_array_equal(recording.samples(22050), demo)
            assert recording.digest == Recording(DEMO_SONG).digest
    with DEMO_SONG.open() as text, pytest.raises(MsafDeepError, match="mode 'rb'"):
        Recording(text)


def test_a_pipe_can_be_read_twice(tmp_path, demo):
    soundfile.write(tmp_path / "a.flac", demo[:1000], 1000)
    reading, writing = os.pipe()
    with open(writing, "wb") as pipe:
        pipe.write((tmp_path / "a.flac").read_bytes())
    with open(reading, "rb") as pipe:
        recording = Recording(pipe)
    assert [len(recording.samples(rate)) for rate in (1000, 2000)] == [1000, 2000]


@needs_ffmpeg
def test_a_folder_search_takes_what_plays_and_names_the_rest(tmp_path):
    songs = [convert(tmp_path / name, seconds=1) for name in ("a.caf", "b.mp4", "c.webm", "d.wma")]
    for name in ("notes.pdf", "a.lab", ".hidden"):
        (tmp_path / name).write_text("words")
    with pytest.warns(UserWarning, match=r"passed over.*: notes\.pdf$"):
        assert find_audio(tmp_path) == songs


def test_streamed_mp3_equals_one_read():
    whole, rate = soundfile.read(DEMO_SONG, dtype="float32", always_2d=True)
    np.testing.assert_allclose(Recording(DEMO_SONG).samples(rate), whole.mean(1), atol=1e-5)


@needs_ffmpeg
@pytest.mark.parametrize("suffix", ["wav", "caf", "ogg", "opus"])
def test_a_cut_that_ffmpeg_does_not_report_is_read_as_far_as_it_goes(tmp_path, suffix):
    assert 2.5 < Recording(cut_in_half(tmp_path, suffix)).duration < 5.5


@needs_ffmpeg
@pytest.mark.parametrize("suffix", ["aiff", "flac", "mp3", "m4a"])
def test_a_truncated_file_is_refused(tmp_path, suffix):
    path = cut_in_half(tmp_path, suffix)
    with pytest.raises(MsafDeepError, match=rf"cut\.{suffix}.*truncated"):
        embed(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "no such file"), (b"", "empty"), (b"lyrics\n" * 99, "not an audio")],
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "bad.mp3").write_bytes(content)
    with pytest.raises(MsafDeepError, match=rf"bad\.mp3.*{cause}"):
        embed(tmp_path / "bad.mp3")


def test_nan_samples_are_refused(tmp_path):
    soundfile.write(tmp_path / "nan.wav", np.array([0, np.nan] * 9000), 8000, "FLOAT")
    with pytest.raises(MsafDeepError, match=r"nan\.wav.*NaN"):
        embed(tmp_path / "nan.wav")


def test_too_long_a_file_is_refused_from_its_header(tmp_path):
    size = 13 * 3600 * 8000
    header = struct.pack(
        "<4sI4s4sIHHIIHH4sI",
        b"RIFF",
        36 + size,
        b"WAVE",
        b"fmt ",
        16,
        1,
        1,
        8000,
        8000,
        1,
        8,
        b"data",
        size,
    )
    with (tmp_path / "long.wav").open("wb") as file:
        file.write(header)
        file.truncate(len(header) + size)
    with pytest.raises(MsafDeepError, match=r"long\.wav: 13.0 hours.*limit is 12"):
        Recording(tmp_path / "long.wav")


def test_arrays_of_any_layout_and_type_agree(demo):
    clip = demo[: 12 * 22050]
    expected = embed(clip, sr=22050).vectors
    for samples in (np.stack([clip, clip]), np.stack([clip, clip], 1), (clip * 2**30).astype("i4")):
        np.testing.assert_allclose(embed(samples, sr=22050).vectors, expected, atol=1e-3)


@pytest.mark.parametrize(
    ("kind", "bits"), [("i1", 8), ("u1", 8), ("i4", 16), ("u4", 16), ("i4", 24), ("i8", 16)]
)
def test_integers_of_any_width_keep_their_level(demo, kind, bits):
    scale = 2 ** (bits - 1)
    whole = np.rint(demo * scale + scale * (kind[0] == "u")).astype(kind)
    np.testing.assert_allclose(Recording(whole, 22050).samples(22050), demo, atol=1 / 128)


def test_channels_in_opposite_phase_do_not_cancel(demo):
    mono = Recording(np.stack([demo, -0.9 * demo]), 22050).samples(22050)
    np.testing.assert_allclose(mono, 0.95 * demo, atol=1e-6)


@pytest.mark.parametrize(
    ("samples", "rate", "cause"),
    [
        (np.zeros(99), None, "sample rate"),
        (np.zeros(0), 8000, "empty"),
        (np.zeros((2, 2, 9)), 8000, "axes"),
    ],
)
def test_a_bad_array_is_refused(samples, rate, cause):
    with pytest.raises(MsafDeepError, match=cause):
        embed(samples, sr=rate)


def test_the_streamed_mel_spectrogram_is_librosas(demo):
    ours = mel_power(Recording(demo, 22050), 22050, 2048, 512, 80, 8000)
    theirs = librosa.feature.melspectrogram(y=demo, sr=22050, n_mels=80, fmax=8000).T
    np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-5)
