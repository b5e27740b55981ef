"""One training recipe per method."""
