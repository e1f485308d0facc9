"""LMI building blocks, and the syntheses made of them. Nothing here knows of bits."""
