"""Convergence studies: one problem solved at several horizons or spacings, with observed rates."""

from .runs import study
from .table import Study

__all__ = ["Study", "study"]
