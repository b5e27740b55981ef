"""Metrics, collection runs, tables, significance tests and tuning (private)."""
