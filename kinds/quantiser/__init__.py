"""The quantiser in a control loop, from its spec to its report."""
