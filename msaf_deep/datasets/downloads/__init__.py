"""Downloading the field's datasets as ready collections, one file per dataset (private)."""
