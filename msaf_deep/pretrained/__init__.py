"""Shipped weights, their model cards, and the one loader (private)."""
