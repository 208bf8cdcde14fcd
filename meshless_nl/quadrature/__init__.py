"""Kernels, their moments and fitted weights."""
