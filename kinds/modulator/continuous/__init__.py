"""The continuous-time modulator: designed and simulated, with no code."""
