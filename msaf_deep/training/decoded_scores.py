"""Scoring embeddings through one of MSAF's algorithms, for model selection."""

from .._timeline import Embedding
from ..evaluation.metrics import flat_scores
from ..host.pipeline import System, full_config
from .corpus import Track


def decoded_scores(
    embedding: Embedding,
    duration: float,
    track: Track,
    feature: str,
    algorithm: str = "scluster",
    level: str = "upper",
) -> dict[str, float]:
    """With the defaults that `feature` has for `algorithm`, for an encoder's own rows."""
    from ..host.plugin.decoders import find_sections

    song = track.song()
    song.duration, song.beats = duration, track.tracked_beats()
    options = {"mlevel_pooling": False} if feature == "deep_mlevel" else {}
    config = full_config(System(feature, algorithm, config=options))
    estimate = find_sections(algorithm, embedding, song, config, labelled=True)[0]
    return flat_scores(track.sections(level), estimate)
