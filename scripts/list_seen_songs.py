"""Write `pretrained/seen_songs.json`: the published recordings that the shipped weights saw.

Usage: python scripts/list_seen_songs.py data/billboard-train data/billboard-valid
"""

import argparse
import json
from pathlib import Path

from msaf_deep.datasets.collection import open_collection
from msaf_deep.features.song import Settings
from msaf_deep.pipeline.seen_songs import SHIPPED_FILE, title_hashes
from msaf_deep.pretrained.header import read_header

# They learned from Billboard; the others from rendered MIDI and game music alone.
METHODS = "deep", "msim", "ssmnet"

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("collections", nargs="+", type=Path)
songs = [song for folder in parser.parse_args().collections for song in open_collection(folder)]
hashes = set().union(*(title_hashes(song.read_reference().metadata) for song in songs))
checksums = [read_header(Settings().weights_file(method))["checksum"] for method in METHODS]
SHIPPED_FILE.write_text(json.dumps({"checksums": checksums, "songs": sorted(hashes)}) + "\n")
print(f"{len(hashes)} titles of {len(songs)} songs")
