"""The result of `analyze`, and the exports, plots and player that show it (private)."""
