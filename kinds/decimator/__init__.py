"""The decimator: from a modulator's codes to words at a lower rate."""
