"""The CIFB modulator: a cascade of integrators with distributed feedback."""
