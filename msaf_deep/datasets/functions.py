"""The one mapping from annotators' names for sections to functions, for scores and training."""

from collections.abc import Mapping, Sequence

from ..algorithms.structure import FUNCTIONS, Segmentation
from ..base.errors import SettingsError
from .annotations import Reference

# From a name to its function, or to None for a name that says nothing about it.
FunctionNames = Mapping[str, str | None]

_SYNONYMS = {
    "intro": "countin fadein opening",
    "verse": "prechorus",
    "chorus": "refrain hook",
    "instrumental": "inst solo interlude transition theme break",
    "outro": "fadeout coda ending",
    "silence": "nonmusic",
}
FUNCTION_NAMES: FunctionNames = {
    word: name for name in FUNCTIONS for word in (name, *_SYNONYMS.get(name, "").split())
}
# A shorter name, such as A, would be found inside too many others.
_SHORTEST_PART = 4
_MOST_FUNCTIONS = 50  # the prior on their order grows with the cube of their number


def changed_names(changes: FunctionNames) -> FunctionNames:
    """The default mapping with a user's entries. A function's synonyms follow it."""
    texts = isinstance(changes, Mapping) and all(
        isinstance(name, str) and isinstance(to, str | None) for name, to in changes.items()
    )
    if not texts:
        raise SettingsError("function names map text to text, as in {'prechorus': 'chorus'}")
    own = {name: to or None for name, to in changes.items()}
    kept = {word: own.get(str(to), to) for word, to in FUNCTION_NAMES.items()}
    return kept | {to: to for to in own.values() if to} | own


def names_for(vocabulary: Sequence[str] = ()) -> FunctionNames:
    """The mapping onto a vocabulary, or the default one without.

    Each of its names stands for itself. Where it has one of our functions, or `inst` for
    instrumental, that name also takes the synonyms which the vocabulary does not list.
    """
    if not vocabulary:
        return FUNCTION_NAMES
    spelled = {_squeezed(name): name for name in vocabulary}
    if "inst" in spelled:
        spelled.setdefault("instrumental", spelled["inst"])
    usual = {word: spelled.get(word, spelled.get(str(to))) for word, to in FUNCTION_NAMES.items()}
    return usual | {name: name for name in vocabulary}


def check_vocabulary(vocabulary: Sequence[str]) -> None:
    if not all(isinstance(name, str) and name.strip() for name in vocabulary):
        raise SettingsError(f"every function needs a name, not {list(vocabulary)}")
    if not 2 <= len(vocabulary) <= _MOST_FUNCTIONS:
        raise SettingsError(f"give from 2 to {_MOST_FUNCTIONS} functions, not {len(vocabulary)}")
    if twice := {name for name in vocabulary if vocabulary.count(name) > 1}:
        raise SettingsError(f"the functions name {', '.join(sorted(twice))} twice")


def function_of(label: str, names: FunctionNames = FUNCTION_NAMES) -> str | None:
    """By the label as written, or else by the first name inside it, as in `Pre-Chorus 2`."""
    if label in names:
        return names[label]
    letters, found = _letters(label), {}
    for name, function in names.items():  # of two spellings of a name, the user's comes last
        word = _squeezed(name)
        if len(word) > 1 and word == _squeezed(label):
            found[-1, 0] = function
        elif (len(word) > 1 and word == letters) or (
            len(word) >= _SHORTEST_PART and word in letters
        ):
            found[letters.index(word), -len(word)] = function
    return found[min(found)] if found else None


def _squeezed(text: str) -> str:
    """Digits stay, so that the name `part 1` is not found in `part 2`."""
    return "".join(filter(str.isalnum, text.casefold()))


def _letters(text: str) -> str:
    return "".join(filter(str.isalpha, text.casefold()))


def named_sections(reference: Reference, annotator: str | None = None) -> Segmentation:
    """The function level, or else the upper one, whose labels may be names too."""
    own = [each for each in reference.annotations if annotator in (None, each.annotator)]
    return min(own, key=lambda each: (each.level != "function", each.level != "upper")).segmentation
