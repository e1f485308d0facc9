"""The dither source, shared by the floating model and the hardware.

It is the LFSR x^31 + x^28 + 1, advanced by 8 bits a sample, so each sample gets 8
fresh bits. Its period is 2^31 - 1 samples.
"""

REGISTER_BITS = 31
TAP = 28
FRESH_BITS = 8
SEED = 0x2B7E1516

# Widths from peak to peak, in quantiser steps. A whole step makes the mean error independent of
# the signal, but a loop with few levels cannot spare the stable range that this takes.
SPANS = (1.0, 0.5, 0.25, 0.125, 0.0625)
