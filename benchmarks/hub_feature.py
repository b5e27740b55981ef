"""What a Hugging Face model costs as a feature, against its bare forward passes.

Usage: python benchmarks/hub_feature.py SONG [--model openai/whisper-tiny]
SONG is looped to four and to forty minutes. Needs ffmpeg and Unix.
"""

import argparse
import os
import tempfile
from pathlib import Path

from speed import in_turns, looped, process

EMBED = """
import sys, msaf_deep
msaf_deep.register_feature("model", "hf:" + sys.argv[2])
msaf_deep.embed(sys.argv[1], "model")
"""
WINDOW_SECONDS = 30


def cost(song, model):
    """The bare passes do not overlap, and get inputs that were decoded and prepared before."""
    import torch
    from transformers import AutoFeatureExtractor, AutoModel

    import msaf_deep
    from msaf_deep.audio.recording import Recording

    extractor, network = (
        AutoFeatureExtractor.from_pretrained(model),
        AutoModel.from_pretrained(model),
    )
    network = network.get_encoder() if network.config.is_encoder_decoder else network
    rate = extractor.sampling_rate
    samples, size = Recording(song).samples(rate), WINDOW_SECONDS * rate
    windows = [samples[start : start + size] for start in range(0, len(samples) - rate, size)]
    inputs = [extractor(window, sampling_rate=rate, return_tensors="pt") for window in windows]

    @torch.inference_mode()
    def bare():
        for each in inputs:
            network(**each)

    msaf_deep.register_feature("model", f"hf:{model}")
    return in_turns([bare, lambda: msaf_deep.embed(song, "model")], 2)


parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("song", type=lambda name: Path(name).resolve())
parser.add_argument("--model", default="openai/whisper-tiny")
arguments = parser.parse_args()
with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    os.mkdir("audio")
    short, long = (looped(arguments.song, f"{n}.mp3", 60 * n) for n in (4, 40))
    # First, because a child's peak memory counts what this process held when it started it.
    peaks = [process("-c", EMBED, song, arguments.model)[1] for song in (short, long)]
    bare, whole = cost(short, arguments.model)
print("| What | Figure |\n|---|---|")
print(f"| The bare forward passes for 4 minutes | {bare:.1f} CPU s |")
print(f"| The feature, with decoding | {whole:.1f} CPU s, {whole / bare:.2f} times as long |")
print(f"| Peak memory for 4 and for 40 minutes | {peaks[0]:.0f} and {peaks[1]:.0f} MB |")
