"""Krylov methods, multigrid and the distributed back end; knows no physics."""
