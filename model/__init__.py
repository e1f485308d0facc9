"""Floating point: transfer functions, norms, loop simulation, stimuli, spectra and SQNR."""
