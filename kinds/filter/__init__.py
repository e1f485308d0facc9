"""The filter from a mask, from spec to report."""
