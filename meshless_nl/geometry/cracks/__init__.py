"""Cracks: surfaces of no width within a body, and which bonds they cut."""
