"""Particles: placement, layers and horizon neighbourhoods."""
