"""Threads, ranks, progress, the run's log and lazy imports; knows no physics."""
