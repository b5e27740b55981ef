"""Annotation readers, importers and MIDI rendering (private)."""
