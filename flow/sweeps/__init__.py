"""A design for each combination of some keys, in parallel, as a table and a plot."""
