"""Users' text, made safe to show."""

import unicodedata


def printable(text: str) -> str:
    """Without control characters, or the stray bytes of a file name in another encoding."""
    return "".join("?" if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in text)


def spreadsheet_cell(text: str) -> str:
    """A spreadsheet would run a cell that looks like a formula."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
