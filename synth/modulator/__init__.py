"""NTF synthesis: the optimum under stability criteria, and the search for the best SQNR."""
