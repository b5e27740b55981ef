"""The times of video editors and DAWs: timecode becomes seconds, and bars are recognised."""

import re
from pathlib import Path

from ..base.errors import AnnotationError

# Hours, minutes, seconds and frames. A last `;` marks drop-frame timecode.
TIMECODE = re.compile(r"(?<![\d:.])(\d\d?)([:;])([0-5]\d)\2([0-5]\d)([:;])(\d\d)(?![\d:.])")
_FRAME_RATE = re.compile(r"(?i)(?<![\d.,])([1-9]\d(?:[.,]\d+)?) ?fps\b( ?(?:drop|df))?")
# `5.1.00` (Reaper, Cubase, Live), `5|1|000` (Pro Tools), `5:1:000`, `5 1 1 1` (Logic).
_BARS = re.compile(r"(?<![\d.])\d+(([.|]) ?\d\d?\2 ?\d+|:\d\d?:\d{3}|( +\d+){3}\t)")


def without_timecodes(lines: dict[int, str], path: Path) -> dict[int, str]:
    """The same lines with seconds in place of timecode, if they state a frame rate."""
    text = "\n".join(lines.values())
    if not (stated := _FRAME_RATE.search(text)) or not TIMECODE.search(text):
        return lines
    rate = float(stated[1].replace(",", "."))

    def seconds(timecode: re.Match[str]) -> float:
        hours, minutes, whole, frames = map(int, timecode.group(1, 3, 4, 6))
        if frames >= round(rate):
            raise AnnotationError(f"{path}: {timecode[0]} is no timecode at {rate:g} fps")
        minutes += 60 * hours
        frames += (60 * minutes + whole) * round(rate)
        if rate % 1 and (stated[2] or timecode[5] == ";"):
            # Nine minutes in ten skip their first two frame numbers, or four at 59.94 fps.
            frames -= round(rate / 15) * (minutes - minutes // 10)
        return round(frames / rate, 6)

    # Many programs start their clock at one hour.
    if (first := next(TIMECODE.finditer(text)))[1].strip("0"):
        raise AnnotationError(f"{path}: the timecode starts at {first[0]}; make it start at 0")
    return {n: TIMECODE.sub(lambda it: str(seconds(it)), line) for n, line in lines.items()}


def unreadable_clock(line: str) -> str | None:
    """Why the times in `line` cannot be read, if they are timecode or bars."""
    if found := TIMECODE.search(line):
        return f"{found[0]} is timecode; state its frame rate in a first line, such as '# 25 fps'"
    if found := _BARS.search(line):
        return f"{found[0].strip()} counts bars and beats; export the times in seconds"
    return None
