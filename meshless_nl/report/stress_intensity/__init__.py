"""Stress intensity factors at the tips of given cracks, and the load at which the first runs."""
