"""A song described by how it repeats, which carries over between kinds of music."""
