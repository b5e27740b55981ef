"""The player: one HTML file that holds its audio, style and script."""

import base64
import io
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path
from typing import Any

import av
import jinja2
import numpy as np
from PIL import Image

from ..audio.timeline import Array
from .cells import printable
from .job import Job, stream
from .lanes import Lane, lanes, similarity_shades, thin_curve
from .text import caption, clock, facts, title
from .waveform import Waveform

# (minutes, sample rate, kbit/s): longer songs sound plainer, so that the page stays small.
_QUALITIES = ((10, 44100, 96), (25, 32000, 56), (60, 22050, 32), (180, 16000, 16))
_LOWEST_QUALITY = (8000, 8)
_FEWEST_COLUMNS, _MOST_COLUMNS = 1000, 16000


def write(job: Job, path: Path, suffix: str) -> None:
    analysis = job.analysis
    fitting = (quality[1:] for quality in _QUALITIES if analysis.duration <= quality[0] * 60)
    rate, kilobits = next(fitting, _LOWEST_QUALITY)
    columns = int(np.clip(2 * analysis.duration, _FEWEST_COLUMNS, _MOST_COLUMNS))
    waveform = Waveform(columns, analysis.duration * rate)
    audio = _encode(waveform.watch(stream(job, rate)), rate, kilobits)
    peaks, loudness = waveform.levels()
    times, curve = thin_curve(analysis, columns)
    song = {
        "duration": analysis.duration,
        "mainLevel": analysis.main_level,
        "lanes": [_lane(lane) for lane in lanes(job)],
        "peaks": _percent(peaks),
        "loudness": _percent(loudness),
        "curve": _percent(curve),
        "curveTimes": np.round(times, 2).tolist(),
    }
    shades = similarity_shades(analysis) if analysis.similarity.size else None
    folder = files(__package__) / "player"
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("page.html").stream(
        title=title(analysis),
        facts=facts(analysis).split(", "),
        length=clock(analysis.duration),
        song=song,
        audio=base64.b64encode(audio).decode(),
        similarity=None if shades is None else base64.b64encode(_png(shades)).decode(),
    )
    page.dump(str(path), "utf-8")


def _lane(lane: Lane) -> dict[str, Any]:
    sections = [
        {
            **vars(section),
            **paint._asdict(),
            "label": printable(section.label),
            "caption": printable(caption(section)),
        }
        for section, paint in zip(lane.sections, lane.paints, strict=True)
    ]
    return {"name": lane.name, "sections": sections}


def _percent(values: Array) -> Any:
    return np.rint(100 * values).astype(int).tolist()


def _encode(blocks: Iterable[Array], rate: int, kilobits: int) -> bytes:
    """MP3, which every browser plays; at a constant bit rate, in which they seek exactly."""
    buffer = io.BytesIO()
    with av.open(buffer, "w", format="mp3") as container:
        track: Any = container.add_stream("libmp3lame", rate, {"compression_level": "7"})
        track.layout, track.format, track.bit_rate = "mono", "fltp", 1000 * kilobits
        start = 0
        for block in blocks:
            samples = np.clip(block, -1, 1).astype(np.float32)[None]
            frame = av.AudioFrame.from_ndarray(samples, format="fltp", layout="mono")
            frame.sample_rate, frame.pts = rate, start
            container.mux(track.encode(frame))
            start += len(block)
        container.mux(track.encode(None))
    return buffer.getvalue()


def _png(shades: Array) -> bytes:
    image = Image.fromarray(np.rint(63 * shades).astype(np.uint8))
    navy, grey, yellow = (0, 34, 78), (124, 123, 120), (254, 232, 56)
    ramps = [
        np.interp(range(64), [0, 32, 63], stops) for stops in zip(navy, grey, yellow, strict=True)
    ]
    image.putpalette(np.column_stack(ramps).astype(np.uint8).tobytes())
    buffer = io.BytesIO()
    image.save(buffer, "PNG")
    return buffer.getvalue()
