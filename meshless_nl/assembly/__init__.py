"""Putting geometry, particles, operators and the local problem together for one case."""
