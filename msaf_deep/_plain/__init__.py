"""Plain-text tables as people save them, for annotations and for beats."""
