"""The proof of a class-D modulator's safe input level."""
