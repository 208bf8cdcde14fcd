"""Elasticity with inertia, in explicit steps."""
