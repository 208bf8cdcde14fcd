"""Mending of damaged surfaces. `closed_surface.py` is the way in, and `steps.py` the order."""
