"""Bonds on a lattice that may turn through any angle: the tuned path of explicit steps."""
