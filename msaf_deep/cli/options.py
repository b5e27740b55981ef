"""Arguments that several commands share."""

import argparse
from typing import Any

from .._values import parse_value


def add_song_settings(parser: argparse.ArgumentParser) -> None:
    """`--beats`, and `--weights` as a list of (method, path)."""
    parser.add_argument(
        "--beats", metavar="SOURCE", help="builtin (default), librosa, madmom, or a file of beats"
    )
    parser.add_argument(
        "--weights",
        action="append",
        default=[],
        type=name_and_value,
        metavar="METHOD=FILE",
        help="use your own weights for a method; repeatable",
    )


def add_changes(parser: argparse.ArgumentParser, what: str) -> None:
    """`--set`, as a list of (name, value) under `changes`."""
    parser.add_argument(
        "--set",
        dest="changes",
        action="append",
        default=[],
        type=_setting,
        metavar="NAME=VALUE",
        help=f"change {what}; repeatable",
    )


def positive_int(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1, not {text!r}")
    return int(text)


def name_and_value(text: str) -> tuple[str, str]:
    name, separator, value = text.partition("=")
    if not name or not separator:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name, value


def _setting(text: str) -> tuple[str, Any]:
    name, value = name_and_value(text)
    return name, parse_value(value)
