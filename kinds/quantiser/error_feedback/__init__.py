"""The error-feedback quantiser: its coefficients, word lengths, graph and proof."""
