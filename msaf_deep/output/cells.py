"""Users' text in the cells of a table: made safe to show, and aligned."""

import unicodedata
from collections.abc import Sequence
from typing import Any

from tabulate import tabulate


def printable(text: str) -> str:
    """Without control characters, or the stray bytes of a file name in another encoding."""
    return "".join("?" if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in text)


def spreadsheet_cell(text: str) -> str:
    """A spreadsheet would run a cell that looks like a formula."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def aligned(
    rows: Sequence[Sequence[str]], header: Sequence[str] = (), style: str = "plain", **options: Any
) -> str:
    """The one renderer of tables in columns. Cells stay the text that they are."""
    return str(tabulate(rows, header, style, disable_numparse=True, **options))
