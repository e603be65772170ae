"""Decisions: how many servers to staff, and which routing rule to use."""
