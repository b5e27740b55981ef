"""`deep`: the recommended pipeline."""

from .pipeline import analyse, segment

__all__ = ["analyse", "segment"]
