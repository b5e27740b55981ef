"""The five systems of preset=paper, and each shipped network against itself untrained.

Usage, in the data folder: python benchmarks/paper_networks.py [PAPER...] [--jobs N]
It takes about 45 minutes of one core. Marmoret's needs three a song, so it is scored on five songs.
"""

import argparse
from pathlib import Path

from systems import cells, untrained_weights

from msaf_deep.datasets.collection import open_collection

# The system, and its network if it has a shipped one.
PAPERS = {
    "Buisson": ("deep_mlevel:scluster", "mlevel_paper"),
    "Buisson, at each song's best of 20 levels": ("deep_mlevel:scluster,hier", "mlevel_paper"),
    "Wang": ("deep_msim:scluster", "msim_paper"),
    "Peeters": ("ssmnet", "ssmnet_paper"),
    "Hernandez-Olivan": ("sslm_cnn", "sslm_cnn_paper"),
    "Marmoret, on five of the `band` songs": ("cbm", None),
}

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("papers", nargs="*", metavar="PAPER", help="only rows that start so")
parser.add_argument("--jobs", type=int, default=1)
arguments = parser.parse_args()
band = sorted(song.name for song in open_collection(Path("band-test")))
print("| Paper | `band` HR.5F | HR3F | PWF | Untrained HR3F | `songs` HR.5F | HR3F | PWF |")
print("|---" * 8 + "|")
for paper, (system, network) in PAPERS.items():
    if not paper.startswith(tuple(arguments.papers or [""])):
        continue
    spelling = f"{system},preset=paper"
    options = {"best_level": "hier" in system, "n_jobs": arguments.jobs}
    if network is None:
        row = [*cells("band-test", spelling, songs=band[:5], **options), "", "", "", ""]
    else:
        row = cells("band-test", spelling, **options)
        row += cells("band-test", f"{spelling},{untrained_weights(network)}", ["HR3F"], **options)
        row += cells("songs", spelling, **options)
    print(f"| {paper} | {' | '.join(row)} |", flush=True)
