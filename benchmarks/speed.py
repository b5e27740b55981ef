"""Every speed target, as ratios of CPU times measured side by side on one thread.

Usage: python benchmarks/speed.py [SONG] [--parts warm stock start long papers]
SONG (default: the demo) is looped into a four-minute 44.1 kHz stereo MP3. Needs ffmpeg and Unix.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
os.environ["MSAF_DEEP_CACHE_MB"] = "0"  # every call meets a cold cache

HEADLINE = (
    "import msaf, sys; msaf.process(sys.argv[1], feature='deep_mlevel', boundaries_id='scluster')"
)
ANALYZE = "import msaf_deep, sys; msaf_deep.analyze(sys.argv[1])"
# MSAF as published, with only its import repaired, warmed up on a short clip.
STOCK = """
import sys, time, numpy, scipy
scipy.inf = numpy.inf
import msaf
for path in sys.argv[1:]:
    start = time.process_time()
    msaf.process(path, boundaries_id="scluster")
open("seconds", "w").write(str(time.process_time() - start))
"""


def looped(source, name, seconds):
    target = Path("audio", name).resolve()
    command = ["ffmpeg", "-v", "error", "-stream_loop", "-1", "-i", source, "-t", str(seconds)]
    quick = ["-compression_level", "9"]
    subprocess.run(
        [*command, "-ar", "44100", "-ac", "2", "-b:a", "192k", *quick, target], check=True
    )
    return str(target)


def cpu_seconds(call):
    start = time.process_time()
    call()
    return time.process_time() - start


def warm(call, repeats=3):
    return in_turns([call], repeats)[0]


def in_turns(calls, repeats):
    """Each call's least time after a first round. In turns, all meet the same load."""
    rounds = [[cpu_seconds(call) for call in calls] for _ in range(repeats + 1)]
    return [min(times) for times in zip(*rounds[1:], strict=True)]


def process(*words, **environment):
    """The CPU seconds and peak megabytes of a whole Python process."""
    command, variables = [sys.executable, *words], os.environ | environment
    child = subprocess.Popen(command, env=variables, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"failed: {command}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def show(name, seconds, base=None, of=""):
    ratio = f"{seconds / base:.3g} of {of}" if base else ""
    print(f"| {name} | {seconds:.2f} | {ratio} |", flush=True)


def calls(song):
    import msaf

    import msaf_deep

    return {
        "analyze": lambda: msaf_deep.analyze(song),
        "headline call": lambda: msaf.process(
            song, feature="deep_mlevel", boundaries_id="scluster"
        ),
    }


def warm_part(source, song):
    import av
    import librosa
    import msaf

    def load():
        return librosa.power_to_db(librosa.feature.melspectrogram(y=librosa.load(song)[0]))

    def decode():
        return sum(1 for _ in av.open(song).decode(audio=0))

    floor, decoding, analysis, headline = in_turns([load, decode, *calls(song).values()], 9)
    show("the floor: `librosa.load` and one log-mel spectrogram", floor)
    show("only decoding, with PyAV", decoding)
    show("analyze", analysis, decoding, "decoding")
    show("analyze", analysis, floor, "the floor")
    show("headline call", headline, floor, "the floor")
    os.environ.update(MSAF_DEEP_CACHE_MB="100", MSAF_DEEP_CACHE=os.path.abspath("cache"))
    again = warm(lambda: msaf.process(song, feature="deep_mlevel", boundaries_id="foote"))
    show("another algorithm, cached feature", again, floor, "the floor")
    os.environ["MSAF_DEEP_CACHE_MB"] = "0"


def papers_part(source, song):
    from msaf_deep import analyze

    for name in ("ssmnet", "sslm_cnn", "cbm"):
        paper = warm(partial(analyze, song, boundaries_id=name, config={"preset": "paper"}), 1)
        default = warm(partial(analyze, song, boundaries_id=name))
        show(f"`{name}`", default, paper, "its paper preset")


def stock_part(source, song):
    process("-c", STOCK, looped(source, "short.mp3", 30), song, MSAF_DEEP_NO_HOOK="1")
    stock = float(Path("seconds").read_text())
    show("unmodified MSAF, scluster", stock)
    show("headline call", warm(calls(song)["headline call"]), stock, "unmodified MSAF")


def start_part(source, song):
    def least(*words, **environment):
        return min(process(*words, **environment)[0] for _ in range(3))

    def never_compiled():
        return {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=".")}

    torch = least("-c", "import torch")
    show("python -c 'import torch'", torch)
    first = process("-m", "msaf_deep", "analyze", song, **never_compiled())[0]
    show("msaf-deep analyze, first run", first, torch, "import torch")
    show("msaf-deep --help", least("-m", "msaf_deep", "--help"))
    show("headline call, first process", process("-c", HEADLINE, song, **never_compiled())[0])
    show("python -c 'import msaf'", process("-c", "import msaf")[0])


def long_part(source, song):
    usual = {name: warm(call) for name, call in calls(song).items()}
    for name, call in calls(looped(source, "40 minutes.mp3", 2400)).items():
        show(f"{name}, 40 minutes", warm(call, 1), usual[name], "4 minutes")
    concert = looped(source, "2 hours.mp3", 7200)
    for name, code in ("analyze", ANALYZE), ("headline call", HEADLINE):
        seconds, megabytes = process("-c", code, concert)
        show(f"{name}, 2 hours, {megabytes:.0f} MB at most", seconds)


def main():
    from msaf_deep.audio.demo import DEMO_SONG

    parts = {"start": start_part, "warm": warm_part, "stock": stock_part, "long": long_part}
    parts["papers"] = papers_part
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("song", nargs="?", type=Path, default=DEMO_SONG)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    source = arguments.song.resolve()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.mkdir("audio")
        song = looped(source, "song.mp3", 240)
        print("| What | CPU seconds | Ratio |\n|---|---|---|")
        for name in arguments.parts:
            parts[name](source, song)


if __name__ == "__main__":
    main()
