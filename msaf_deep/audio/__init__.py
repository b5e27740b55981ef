"""Decoding, spectrograms, beats and bars (private)."""
