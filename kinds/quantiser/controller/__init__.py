"""The spec's controller in fixed point, in one graph with the quantiser."""
