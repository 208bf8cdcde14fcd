"""A choice of panels, which may have been cut along its edge."""

from dataclasses import dataclass, replace

import numpy as np

from ...geometry.cut_cells.panels import Panels, Test
from ...runtime.arrays import Ints, Mask


@dataclass(frozen=True, eq=False)
class Pick:
    """`chosen` (P,) of the `panels`. Each was cut from the panel `source` (P,) of the first."""

    panels: Panels
    source: Ints
    chosen: Mask

    @classmethod
    def all_of(cls, panels: Panels) -> "Pick":
        return cls(panels, np.arange(len(panels)), np.ones(len(panels), bool))

    def choosing(self, chosen: Mask) -> "Pick":
        return replace(self, chosen=chosen)

    def cut(self, holds: Test, among: Mask) -> tuple["Pick", Ints]:
        """The part of the panels `among` where a test holds, and each new panel's parent here."""
        panels, parent, passed = self.panels.select(holds, among)
        return Pick(panels, self.source[parent], passed), parent
