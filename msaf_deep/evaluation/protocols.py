"""What is compared with what: the default protocol, and each paper's."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from ..base.options import check_name
from ..datasets.functions import FunctionNames, changed_names, function_of, names_for
from . import mirex
from .confusion import IOU, Naming, is_function_metric

BOUNDARY_METRICS = (
    *(f"HR{window}{kind}" for window in (".5", "1", "3") for kind in ("P", "R", "F", "F0.58")),
    "DevR2E",
    "DevE2R",
)
LABEL_METRICS = ("PWP", "PWR", "PWF", "So", "Su", "Sf", "VP", "VR", "VF")
CLUSTERING_METRICS = ("RI", "ARI", "MI", "AMI", "NMI")
L_METRICS = ("L-precision", "L-recall", "L-measure")
T_METRICS = tuple(f"T{name[1:]}{kind}" for kind in ("", "_full") for name in L_METRICS)
FEATURE_METRICS = ("Sseg", "Ssec")
# These suffixes fix a boundary metric's trimming, whatever the protocol's is.
TRIM_SUFFIXES = {"_trimmed": "both", "_untrimmed": "none"}
METRICS = (
    *BOUNDARY_METRICS,
    *LABEL_METRICS,
    "summary",
    "ACC",
    *CLUSTERING_METRICS,
    *L_METRICS,
    *T_METRICS,
    *FEATURE_METRICS,
    *(name + suffix for suffix in TRIM_SUFFIXES for name in BOUNDARY_METRICS),
)

LEVELS = ("upper", "lower", "function")
TRIMS = {
    "both": "trimmed boundaries",
    "none": "untrimmed boundaries",
    "start": "boundaries without the song's start, and with its end, which every estimate has",
    "keep-reference-end": "trimmed boundaries, but for the reference's last",
}
_ANNOTATOR_RULES = {
    "first": "the first annotator",
    "each": "each annotator, counted separately",
    "separate": "one row per annotator",
    "best": "ORACLE: the best annotator per song and metric",
    "best-HR3F": "ORACLE: the annotator with the best HR3F per song",
}


def lower_is_better(metric: str) -> bool:
    return metric.startswith("Dev") or metric in FEATURE_METRICS


@dataclass(frozen=True)
class Protocol:
    name: str
    metrics: tuple[str, ...] = ("HR.5F", "HR3F", "PWF", "Sf", "summary")
    trim: str = "both"
    # One of the rules above, or an annotator's name.
    annotator: str = "first"
    level: str = "upper"
    best_level: bool = False
    expand: bool = False
    # Both sides are first made to run from 0 to the reference's end, which can add boundaries.
    pad: bool = False
    # An annotator without a function level is scored at the upper one.
    or_upper: bool = False
    # MIREX's names, frames and hits, pooled over the songs that have an estimate.
    is_mirex: bool = False
    # A system's own vocabulary does not replace the protocol's functions.
    has_fixed_names: bool = False
    # The songs to score where the collection has this split, and the user chooses no others.
    split: str | None = None
    # The user's changes to the mapping from sections' names to functions.
    name_changes: FunctionNames = field(default_factory=dict)

    @property
    def levels(self) -> tuple[str, ...]:
        """Each annotator is scored at the first of these that they have."""
        if self.or_upper and self.level == "function":
            return "function", "upper"
        return (self.level,)

    @property
    def functions(self) -> list[str]:
        return list(dict.fromkeys(filter(None, changed_names(self.name_changes).values())))

    def vocabulary(self, own: Sequence[str]) -> tuple[str, ...]:
        """A system's own functions, if it is scored in them."""
        return () if self.has_fixed_names else tuple(own)

    def naming(self, vocabulary: Sequence[str] = ()) -> Naming:
        """The mapping of both sides' names, for a system that may have its own `vocabulary`."""
        changes = {name: to or "" for name, to in self.name_changes.items()}

        def as_mirex(label: str) -> str | None:
            changed, usual = function_of(label, changes), mirex.function_of(label)
            return changes.get(usual or "", usual) if changed is None else changed

        if self.is_mirex:
            return cache(as_mirex)
        if self.vocabulary(vocabulary):
            names = {**names_for(vocabulary), **changes}
        else:
            names = {name: to or "" for name, to in changed_names(changes).items()}
        return cache(lambda label: function_of(label, names))

    def columns(self, vocabularies: Iterable[Sequence[str]]) -> tuple[str, ...]:
        """The metrics, with `IoU` spelled out for the functions of each system's vocabulary."""
        functions = [name for own in vocabularies for name in own or self.functions]
        ious = [IOU + name for name in dict.fromkeys(functions or self.functions)]
        for metric in self.metrics:
            if metric.startswith(IOU):
                check_name("metric", metric, ious)
        names = (name for it in self.metrics for name in (ious if it == "IoU" else [it]))
        return tuple(dict.fromkeys(names))

    def wants(self, metrics: Sequence[str]) -> bool:
        return not set(metrics).isdisjoint(self.metrics)

    def describe(self) -> str:
        parts = [
            TRIMS[self.trim],
            f"{', or else '.join(self.levels)} level",
            _ANNOTATOR_RULES.get(self.annotator, f"annotator {self.annotator}"),
        ]
        if self.best_level:
            parts.append("ORACLE: the best estimated level per song and metric")
        if self.wants(L_METRICS):
            parts.append(f"L-measure {'with' if self.expand else 'without'} hierarchy expansion")
        if self.pad:
            parts.append("both sides padded or cut to run from 0 to the reference's end")
            parts.append("one label on both sides scores 1, where mir_eval's entropies give 0")
        if self.level == "lower":
            parts.append("a system that makes a finer level than its main one is scored by that")
        if self.is_mirex:
            parts.append("one estimated boundary may hit two")
            parts.append(f"ACC on {mirex.FRAME_SECONDS} s frames")
            parts.append("a song without an estimate is left out")
        else:
            parts += ["0.1 s frames", "a failure scores zero"]
        sentence = f"Protocol {self.name}: {'; '.join(parts)}."
        if not any(map(is_function_metric, self.metrics)):
            return sentence
        naming = self.naming()
        stated = ("prechorus", "interlude", *self.name_changes)
        rules = ", ".join(f"{name} as {naming(name) or 'none'}" for name in dict.fromkeys(stated))
        which = "MIREX's" if self.is_mirex else "the default"
        if self.name_changes:
            which = "the changed"
        return f"{sentence} Functions: {', '.join(self.functions)}, by {which} mapping ({rules})."


_HIT_RATES = ("HR.5F", "HR3F")
_NAMED = Protocol(
    "", ("ACC", *_HIT_RATES), "none", level="function", or_upper=True, has_fixed_names=True
)
PROTOCOLS = {
    protocol.name: protocol
    for protocol in (
        Protocol("default"),
        replace(_NAMED, name="mirex2025", is_mirex=True, split="test"),
        replace(_NAMED, name="songformer", metrics=(*_NAMED.metrics, "HR1F")),
        Protocol("mir_eval", (*_HIT_RATES, "PWF", "Sf", "VF"), trim="none", pad=True),
        Protocol(
            "buisson",
            (*_HIT_RATES, "PWF", "VF", *L_METRICS),
            annotator="best",
            best_level=True,
            expand=True,
        ),
        Protocol("wang", trim="none", annotator="each"),
        Protocol("peeters", _HIT_RATES, annotator="separate"),
        Protocol(
            "marmoret",
            ("HR.5P", "HR.5R", "HR.5F", "HR3P", "HR3R", "HR3F"),
            trim="none",
            annotator="best-HR3F",
        ),
        Protocol(
            "hernandez-olivan",
            ("HR.5P", "HR.5R", "HR.5F", "HR.5F0.58"),
            trim="start",
            level="function",
        ),
    )
}


def choose_protocol(name: str, metrics: Sequence[str] | None = None, **changes: Any) -> Protocol:
    """A preset, with those of `changes` that are not None."""
    check_name("protocol", name, PROTOCOLS)
    preset = PROTOCOLS[name]
    changes = {key: value for key, value in changes.items() if value is not None}
    protocol = replace(preset, **changes)
    protocol = replace(protocol, annotator=str(protocol.annotator))
    if protocol != preset:
        protocol = replace(protocol, name=f"{name} (modified)")
    check_name("trimming", protocol.trim, list(TRIMS))
    check_name("level", protocol.level, LEVELS)
    chosen = [metrics] if isinstance(metrics, str) else metrics or preset.metrics
    changed_names(protocol.name_changes)  # which checks them
    for metric in chosen:
        # Which functions there are is known only when the systems have run.
        if not str(metric).startswith(IOU):
            check_name("metric", metric, [*METRICS, "IoU"])
    return replace(protocol, metrics=tuple(dict.fromkeys(chosen)))
