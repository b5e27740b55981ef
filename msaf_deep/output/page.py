"""The player: one HTML file that holds its audio, style and scripts."""

import base64
import hashlib
import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import av
import jinja2
import numpy as np
from PIL import Image, ImageOps

from ..algorithms.structure import FUNCTIONS, Segmentation
from ..audio.timeline import Array
from ..datasets.namesakes import portable_name
from .analysis import Analysis
from .colours import NO_MUSIC, NO_MUSIC_LABELS, PALETTE, coloured_labels
from .editable import page_fields, rows_and_sources
from .job import SLACK_SECONDS, Job
from .lanes import Waveform, similarity_shades
from .sources import covering
from .text import clock, facts

# (minutes, sample rate, kbit/s): longer songs sound plainer, so that the page stays small.
_QUALITIES = (10, 44100, 96), (25, 32000, 56), (60, 22050, 32), (180, 16000, 16), (np.inf, 8000, 8)
# The waveform is fine enough to show a drum hit when zoomed in.
_COLUMNS_PER_SECOND, _FEWEST_COLUMNS, _MOST_COLUMNS = 50, 1000, 150_000


def write(analysis: Analysis, path: Path, job: Job) -> None:
    if job.loaded_from and not analysis.pipeline:
        analysis, job = _fitted(analysis, job)
    _, rate, kilobits = next(it for it in _QUALITIES if analysis.duration <= it[0] * 60)
    columns = int(np.clip(_COLUMNS_PER_SECOND * analysis.duration, _FEWEST_COLUMNS, _MOST_COLUMNS))
    waveform = Waveform(columns, analysis.duration * rate)
    audio = _encode(job, rate, kilobits, waveform)
    peaks, loudness = (np.rint(255 * it).astype(np.uint8).tobytes() for it in waveform.levels())
    song: dict[str, Any] = {
        "analysis": page_fields(analysis),
        "title": job.title,
        # Saved corrections pair with the song by this name.
        "stem": portable_name((job.song or Path(job.title)).stem),
        **rows_and_sources(analysis, job),
        "labels": list(coloured_labels(analysis.sections)),
        "palette": PALETTE,
        "grey": NO_MUSIC,
        "noMusic": NO_MUSIC_LABELS,
        "peaks": _base64(peaks),
        "loudness": _base64(loudness),
    }
    # The browser keeps edits under it, so that they return to this song and analysis alone.
    song["key"] = hashlib.sha256(ascii(song).encode()).hexdigest()
    in_use = [section["function"] for lane in song["lanes"] for section in lane["sections"]]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("player")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.policies["json.dumps_kwargs"] = {}  # saved JSON keeps the order of its fields
    page = environment.get_template("page.html").stream(
        title=job.title,
        facts=facts(analysis.sections, analysis.tempo).split(", ")[1:],
        length=clock(analysis.duration, 1),
        functions=dict.fromkeys([*(analysis.vocabulary or FUNCTIONS), *filter(None, in_use)]),
        song=song,
        audio=_base64(audio),
        similarity=analysis.similarity.size and _base64(_png(similarity_shades(analysis))),
    )
    page.dump(str(path), "utf-8")


def _fitted(analysis: Analysis, job: Job) -> tuple[Analysis, Job]:
    """People's labels often end well before or after the audio, which sets the page's length."""
    seconds = job.recording().quick_duration
    if abs(seconds - analysis.duration) <= SLACK_SECONDS:
        return analysis, job
    levels = tuple(covering(Segmentation.of(level), seconds) for level in analysis.levels)
    return replace(analysis, duration=seconds, levels=levels), replace(job, duration=seconds)


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _encode(job: Job, rate: int, kilobits: int, waveform: Waveform) -> bytes:
    """MP3, which every browser plays; at a constant bit rate, in which they seek exactly."""
    buffer = io.BytesIO()
    with av.open(buffer, "w", format="mp3") as container:
        track: Any = container.add_stream("libmp3lame", rate, options={"compression_level": "7"})
        track.layout, track.format, track.bit_rate = "mono", "fltp", 1000 * kilobits
        for start, block in job.stream(rate):
            waveform.add(start, block)  # on the way, so that the song is decoded once
            samples = np.clip(block, -1, 1).astype(np.float32)[None]
            frame = av.AudioFrame.from_ndarray(samples, format="fltp", layout="mono")
            frame.sample_rate, frame.pts = rate, start
            container.mux(track.encode(frame))
        container.mux(track.encode(None))
    return buffer.getvalue()


def _png(shades: Array) -> bytes:
    greys = Image.fromarray(4 * np.rint(63 * shades).astype(np.uint8))
    image = ImageOps.colorize(greys, "#00224e", "#fee838", mid="#7c7b78").quantize(64)
    buffer = io.BytesIO()
    image.save(buffer, "PNG")
    return buffer.getvalue()
