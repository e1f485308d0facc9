"""From the integer graph to MyHDL, and through its converter to Verilog."""
