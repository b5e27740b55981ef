"""FluidSynth as a function."""

import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...audio.timeline import Array
from ...base.errors import MsafDeepError

RATE = 22050
_PEAK = 0.9
_SILENCE = 1e-6  # the reverb hums even without notes


def synthesise(
    midi: Path, soundfont: Path, duration: float, options: Mapping[str, float] | None = None
) -> Array:
    """Mono samples, cut or padded to `duration` and peaking at 0.9."""
    if shutil.which("fluidsynth") is None:
        raise MsafDeepError("rendering needs the fluidsynth program; install it and try again")
    # Without a default, a soundfont that does not load gives silence and not another's sound.
    settings = {"synth.polyphony": 64, "synth.default-soundfont": "", **(options or {})}
    length = round(duration * RATE)
    with tempfile.TemporaryDirectory() as folder:
        raw = Path(folder, "out.raw")
        command = ["fluidsynth", "-ni", "-g", "0.4", "-r", str(RATE), "-O", "float", "-T", "raw"]
        command += [part for key, value in settings.items() for part in ("-o", f"{key}={value}")]
        command += ["-F", str(raw), str(soundfont.resolve()), str(midi.resolve())]
        # With too few voices FluidSynth may never stop.
        with suppress(subprocess.TimeoutExpired):
            subprocess.run(command, capture_output=True, timeout=30 + duration / 4, check=False)
        stereo = np.fromfile(raw, np.float32, 2 * length) if raw.exists() else np.zeros(0)
    # FluidSynth exits with 0 even when it cannot parse its input.
    seconds = len(stereo) / 2 / RATE if (np.abs(stereo) > _SILENCE).any() else 0
    if seconds <= duration / 2:
        raise MsafDeepError(
            f"FluidSynth gave {seconds:.0f} s of {duration:.0f} s; {midi.name} or {soundfont} "
            "may be damaged"
        )
    mono = stereo[0:-1:2] + stereo[1::2]
    return np.pad(mono * (_PEAK / np.abs(mono).max()), (0, length - len(mono)))


def random_room(rng: np.random.Generator) -> dict[str, float]:
    return {
        "synth.reverb.room-size": round(rng.uniform(0.1, 0.9), 2),
        "synth.reverb.level": round(rng.uniform(0.2, 1.0), 2),
        "synth.reverb.damp": round(rng.uniform(0.0, 0.8), 2),
        "synth.chorus.active": 0,
    }
