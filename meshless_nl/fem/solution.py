"""A finite-element solution and its distance from the local one."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..runtime.arrays import Floats
from .integrals import Function, element_rule, energy_norm
from .kernel import ReducedKernel


class Solution:
    """What `solve` returns. Call it with x, or with radii, for the nonlocal solution there."""

    def __init__(
        self, nodes: Floats, values: Floats, local: Function, kernel: ReducedKernel, added: bool
    ) -> None:
        """`values` at the `nodes` are those of u, or if `added` of what is added to `local`."""
        self.nodes = nodes
        self.horizon = kernel.horizon
        self.dimension = kernel.dimension
        self._values = values
        self._local = local
        self._kernel = kernel
        self._added = added

    def __call__(self, x: ArrayLike) -> Floats:
        points = self._inside(x)
        return self._difference(points) + self._local(points)

    def difference(self, x: ArrayLike) -> Floats:
        """The nonlocal effect u - u_local at x, or at these radii."""
        return self._difference(self._inside(x))

    @cached_property
    def volume(self) -> float:
        """The body's length, area or volume."""
        _, weight = element_rule(self.nodes, self._kernel)
        return float(weight.sum())

    @cached_property
    def difference_l2(self) -> float:
        """‖u - u_local‖ over the body."""
        r, weight = element_rule(self.nodes, self._kernel)
        return math.sqrt(np.sum(self._difference(r) ** 2 * weight))

    @property
    def difference_rms(self) -> float:
        """The root mean square of u - u_local over the body."""
        return self.difference_l2 / math.sqrt(self.volume)

    @cached_property
    def difference_energy(self) -> float:
        """√(½ ∫∫ (e(y) - e(x))² γ) of e = u - u_local, over the body."""
        return energy_norm(self._difference, self.nodes, self._kernel)

    def __repr__(self) -> str:
        shape = ("interval", "annulus", "shell")[self.dimension - 1]
        return (
            f"<FEM solution: {shape} from {self.nodes[0]:g} to {self.nodes[-1]:g}, horizon "
            f"{self.horizon:g}, {len(self.nodes) - 1} elements, "
            f"L2 norm of u - u_local {self.difference_l2:.4g}>"
        )

    def _difference(self, x: Floats) -> Floats:
        linear = np.interp(x, self.nodes, self._values)
        return linear if self._added else linear - self._local(x)

    def _inside(self, x: ArrayLike) -> Floats:
        """`x` as an array within the body. Points outside by more than rounding are refused."""
        points = np.asarray(x, float)
        start, end = self.nodes[[0, -1]]
        slack = 1e-9 * (end - start)
        inside = (points >= start - slack) & (points <= end + slack)
        if not inside.all():
            name = "x" if self.dimension == 1 else "radius"
            raise InputError(
                f"{name} {points[~inside][0]:g} is outside the "
                f"finite-element body; give points from {start:g} to {end:g}"
            )
        return np.clip(points, start, end)
