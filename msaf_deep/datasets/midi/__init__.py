"""MIDI files: their markers, and the rendering of labelled corpora to audio."""
