"""Write `pretrained/seen_songs.json`: the published recordings that the shipped weights saw.

Usage: python scripts/list_seen_songs.py START data/billboard-train data/billboard-valid
START is the file that `deep` started from; its card names it. `deep` itself holds its own hashes.
"""

import argparse
import json
from pathlib import Path

from msaf_deep.datasets.collection import open_collection
from msaf_deep.features.song import Settings
from msaf_deep.pipeline.seen_songs import SHIPPED_FILE, title_hashes
from msaf_deep.pretrained.header import read_header

# They learned from Billboard; the others from rendered MIDI and game music alone.
METHODS = "msim", "ssmnet"

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("start", type=Path)
parser.add_argument("collections", nargs="+", type=Path)
arguments = parser.parse_args()
songs = [song for folder in arguments.collections for song in open_collection(folder)]
hashes = set().union(*(title_hashes(song.read_reference().metadata) for song in songs))
files = [arguments.start, *map(Settings().weights_file, METHODS)]
checksums = [read_header(path)["checksum"] for path in files]
SHIPPED_FILE.write_text(json.dumps({"checksums": checksums, "songs": sorted(hashes)}) + "\n")
print(f"{len(hashes)} titles of {len(songs)} songs")
