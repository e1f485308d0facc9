"""From the integer graph to C."""
