"""An independent reference: linear nonlocal finite elements on intervals, annuli and shells.

Nothing here uses the particle solver's code, so agreement between the two is evidence for both.
"""

from .comparison import Comparison, compare
from .solution import Solution
from .solver import solve

__all__ = ["Comparison", "Solution", "compare", "solve"]
