"""Each half of the default `deep_mlevel` through `scluster`, against both levels of annotation.

Usage, in the data folder: python benchmarks/mlevel_halves.py COLLECTION...
Only divided songs count: those with at least 1.3 times as many boundaries on the lower level.
"""

import sys
from pathlib import Path

from systems import cells

from msaf_deep.datasets.collection import open_collection


def is_divided(song):
    upper, lower = map(song.read_reference().find, ("upper", "lower"))
    return bool(upper and lower) and len(lower.boundaries) >= 1.3 * len(upper.boundaries)


print("| Divided songs | Half | Upper HR3F | Lower HR3F |\n|---|---|---|---|")
for name in sys.argv[1:]:
    songs = [song.name for song in open_collection(Path(name)) if is_divided(song)]
    for half in ("coarse", "fine"):
        system = f"deep_mlevel_{half}:scluster"
        row = [cells(name, system, ["HR3F"], songs=songs, level=at)[0] for at in ("upper", "lower")]
        print(f"| {len(songs)} of `{name}` | {half} | {' | '.join(row)} |")
