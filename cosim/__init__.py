"""Engines behind one interface, their comparison, and the tools that they need."""
