"""Argument parsing and messages only (private)."""
