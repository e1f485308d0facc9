"""Chooses a decimator's stages, and designs each from a mask."""
