"""The `msaf-deep` command."""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from .. import __version__
from ..base.errors import MsafDeepError
from . import report

# Each module has `configure(parser)` and `run(arguments)`, and imports heavy code only in `run`.
_COMMANDS = {
    "analyze": ("analyze", "find the sections of songs"),
    "embed": ("embed", "save a learned feature of a song"),
    "run-collection": ("run_collection", "score systems on a collection and print a table"),
    "reproduce": ("reproduce", "print a published table, with our figures beside its own"),
    "download": ("download", "fetch a dataset as a ready collection"),
    "repeat": ("repeat", "run a saved result again from its record, and say what differs"),
    "import": ("import_", "make an MSAF collection from a dataset"),
    "render": ("render", "turn a labelled MIDI corpus into a collection"),
    "train": ("train", "train a method on your own music"),
    "tune": ("tune", "search a decoder's settings with cross-validation"),
    "list": ("list_", "show the features, algorithms and weights"),
}


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):  # a console may lack the letters of a song's name
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser("msaf-deep", description="Music structure analysis.")
    parser.add_argument("--version", action="version", version=f"msaf-deep {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (module_name, summary) in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        if words[:1] == [name]:
            module = import_module(f".{module_name}", __package__)
            module.configure(command)
            command.set_defaults(run=module.run)
    arguments = parser.parse_args(words)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: report(message, "warning")
            if "prepare" in arguments:
                arguments.prepare(arguments)
            return int(arguments.run(arguments) or 0)
    except (MsafDeepError, OSError) as error:
        report(error)
        return 1
    except KeyboardInterrupt:
        return 130
