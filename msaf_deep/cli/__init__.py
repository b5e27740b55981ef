"""Argument parsing and messages only (private)."""

import sys


def report(message: object, kind: str = "error") -> None:
    print(f"msaf-deep: {kind}: {message}", file=sys.stderr)
