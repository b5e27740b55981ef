"""Shipped weights, their model cards, and the one loader (private)."""

# Each has `models/<name>.py`, `training/recipes/<name>.py`, and here `<name>.safetensors`.
NETWORKS = ("mlevel", "pooling", "msim", "ssmnet", "sslm_cnn", "beats", "voice", "deep")
# The papers' own networks are `<name>_paper.safetensors`.
PAPER_SUFFIX, PAPER_NETWORKS = "_paper", ("mlevel", "msim", "ssmnet", "sslm_cnn")
