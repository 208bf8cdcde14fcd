"""Figures of results, suited to their dimension and model."""

from .output import plot as plot
