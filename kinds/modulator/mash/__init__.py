"""The MASH modulator: a cascade of error-feedback stages, as in fractional-N synthesisers."""
