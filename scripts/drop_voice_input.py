"""Copy `deep` weights, so that they no longer read the singing detector. No tensor changes.

Usage: python scripts/drop_voice_input.py SOURCE TARGET
"""

import argparse
from pathlib import Path

from msaf_deep.pretrained.header import read_header
from msaf_deep.pretrained.loader import load_network
from msaf_deep.training.checkpoint import save_network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path)
    parser.add_argument("target", type=Path)
    arguments = parser.parse_args()
    network = load_network("deep", arguments.source)
    network.config["inputs"] = [name for name in network.config["inputs"] if name != "voice"]
    save_network(arguments.target, "deep", network, read_header(arguments.source)["training"])


if __name__ == "__main__":
    main()
