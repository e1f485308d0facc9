"""Filters from masks."""
