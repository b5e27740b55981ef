"""Learned features: audio to embeddings, one file per feature (private)."""
