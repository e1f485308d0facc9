"""The files that `run` reads and writes, a block at a time."""
