"""Feedback from the bridge: the correction's design, its hardware, and its checks."""
