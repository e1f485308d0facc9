"""A folder for each kind of design, and beside them what the kinds have in common."""
