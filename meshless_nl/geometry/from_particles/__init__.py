"""Surfaces rebuilt round particles that came without one."""
