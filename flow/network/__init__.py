"""`hil --mode network`: both nodes run, with the plant and the link between them on the host."""
