"""One load case: the source and the boundary conditions, checked and ready to sample."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..errors import unknown_name
from ..fields.sampler import SampledData
from ..particles.cloud import Cloud
from ..physics.conditions import BoundCondition, Condition, unloaded
from ..physics.material import Mixture
from ..physics.model import Model
from ..physics.selection import On
from .domain import Domain


@dataclass(frozen=True, eq=False)
class Loading:
    """`conditions` has an entry for each one `stated`, and a last for the rest of the surface.

    A boundary's number is its place in that list.
    """

    source: SampledData
    stated: Mapping[On, Condition]
    conditions: list[BoundCondition]

    @classmethod
    def of(cls, model: Model, stated: Mapping[On, Condition], mixture: Mixture) -> "Loading":
        sampler = mixture.sampler
        conditions = [model.bind(condition, sampler, on.key) for on, condition in stated.items()]
        conditions.append(unloaded(sampler.width))
        return cls(mixture.sampled("source", model.source, sampler.unknown), stated, conditions)

    @property
    def selections(self) -> list[On]:
        return list(self.stated)

    @property
    def data(self) -> list[SampledData]:
        """Those of all the conditions."""
        return [datum for condition in self.conditions for datum in condition.data]

    @property
    def may_change(self) -> bool:
        """Whether the loads must be integrated afresh at each time and for each solve."""
        return any(datum.may_change for datum in [self.source, *self.data])

    def has_layers_of(self, other: "Loading") -> bool:
        """Whether the two differ in their data alone."""
        if self.selections != other.selections:
            return False
        return all(map(BoundCondition.has_role_of, self.conditions, other.conditions))


def require_known_names(domain: Domain, on: On) -> None:
    sets = domain.placement.sets if isinstance(domain.placement, Cloud) else {}
    for name in on.names:
        if name in domain.body.names and name in sets:
            domain.log.note(f"{on.key}.on: {name!r} is also a set; the surface is used")
        if name not in domain.body.surface(np.inf).names and name not in sets:
            raise unknown_name(f"{on.key}.on", "boundary", name, [*domain.body.names, *sets])
