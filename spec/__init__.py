"""Typed, frozen specs, how they are read, and the errors that users see."""
