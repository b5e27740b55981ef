"""Torch modules, one file per network (private)."""
