"""Synthesis of minimum-phase filters from magnitude or phase masks."""
