"""The audio front end, in MyHDL: from I2S at any usual rate to samples at the core's."""
