"""Segmentation algorithms: features to boundaries and labels, one file each (private)."""
