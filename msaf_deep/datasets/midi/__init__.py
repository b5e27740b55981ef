"""Rendering of labelled MIDI corpora to audio."""
