"""Find a deep feature's defaults for MSAF's algorithms, for `msaf_deep/defaults.toml`.

Usage: python benchmarks/tune_defaults.py data/band-valid deep_mlevel:scluster ... [--trials 100]
The present defaults compete, so it prints only changes that give a better mean of the objective.
"""

import argparse
import json
from pathlib import Path

from msaf_deep.evaluation.protocols import choose_protocol
from msaf_deep.evaluation.systems import parse_systems
from msaf_deep.evaluation.tuning import Search, tune
from msaf_deep.pipeline.settings import resolve_settings

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("collection", type=Path)
parser.add_argument("systems", nargs="+")
parser.add_argument("--grid", type=json.loads, default={}, help="JSON, in place of the default")
parser.add_argument("--objective", default="summary")
parser.add_argument("--trials", type=int)
parser.add_argument("--seed", type=int, default=0)
arguments = parser.parse_args()
protocol, settings = choose_protocol("default", arguments.objective), resolve_settings(cache=True)
for name, system in parse_systems(arguments.systems).items():
    search = Search(
        system, protocol, settings, arguments.grid, seed=arguments.seed, trials=arguments.trials
    )
    _, report, _ = tune(arguments.collection, search, 1, None, False)
    print(f"{name}: {report.splitlines()[-1]}", flush=True)
