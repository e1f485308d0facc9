"""The integer graph, its interpreters, and the structures that are built on it."""
