"""What was asked for, and the one path of a song (private)."""
