"""What knows no music: errors, atomic files, the cache, options and workers (private)."""
