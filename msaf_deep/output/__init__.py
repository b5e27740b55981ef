"""`analyze`, its result, and the exports, plots and player that show it (private)."""
