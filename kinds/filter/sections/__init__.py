"""A filter as a cascade of sections: its coefficients, word lengths, graph and proof."""
