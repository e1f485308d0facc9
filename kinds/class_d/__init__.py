"""The class-D driver, from its spec to its report."""
