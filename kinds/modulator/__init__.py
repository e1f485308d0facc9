"""The delta-sigma modulator: a folder for each structure, and what they have in common."""
