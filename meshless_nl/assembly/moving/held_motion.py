"""The values at which a moving body is held, from one instant to the next."""

from collections.abc import Sequence

import numpy as np

from ...fields.sampler import SampledData
from ...runtime.arrays import Floats
from ..case import AssembledCase
from .body import MovingBody
from .nodes import NodalMeans


class HeldMotion:
    """Gives arrays as `Holds` takes them. A velocity moves its values on from where they are."""

    def __init__(self, case: AssembledCase, body: MovingBody) -> None:
        self._case = case
        self._body = body
        self._holds = body.holds
        conditions = case.loading.conditions
        self._rates = [condition.rate for condition in conditions]
        self._values = [None if condition.rate else condition.value for condition in conditions]
        self.is_driven = np.array([rate is not None for rate in self._rates])[self._holds.boundary]

        boundaries = case.layers.boundaries
        label = boundaries.label[self._holds.rows]
        self._rows = [np.flatnonzero(label == number) for number in range(len(conditions))]
        self._panels = [boundaries.panels[self._holds.rows[rows]] for rows in self._rows]
        self._steady_rates = self._if_steady(self._rates)
        self._steady_values = self._if_steady(self._values)

    def first(self, time: float) -> Floats:
        """The values with which a run begins, or goes on under new conditions."""
        return np.where(self.is_driven, self.present_places(), self._sampled(self._values, time))

    def after(self, values: Floats, time: float, step: float) -> Floats:
        """Those at `time`, which were `values` one `step` before."""
        given = self._steady_values
        if given is None:
            given = self._sampled(self._values, time)
        rates = self._steady_rates
        if rates is None:
            rates = self._sampled(self._rates, time - step / 2)
        return np.where(self.is_driven, values + step * rates, given)

    def present_places(self) -> Floats:
        """The values that would leave everything that is held where it is."""
        holds = self._holds
        means = NodalMeans(self._body.surface_means(holds.rows))
        panels = means.of(self._body.nodes.displacement(means.nodes))
        unknowns = (holds.displacement_of(holds.sprung), holds.displacement_of(holds.fixed))
        return np.concatenate([panels.ravel(), *unknowns])

    def _if_steady(self, data: Sequence[SampledData | None]) -> Floats | None:
        is_steady = not any(datum is not None and datum.may_change for datum in data)
        return self._sampled(data, 0.0) if is_steady else None

    def _sampled(self, data: Sequence[SampledData | None], time: float) -> Floats:
        """Each boundary's `data`, and zero for one that has none."""
        holds = self._holds
        sampled = np.zeros(len(holds.boundary))
        parts = holds.parts(sampled)
        for datum, rows, panels in zip(data, self._rows, self._panels, strict=True):
            if datum is not None:
                parts.panels[rows] = datum(panels.centre, time, panels.normal)

        if holds.volumes.exist:
            volumes = holds.volumes.under(self._case, data, time)
            parts.springs[:] = volumes.spring_end[holds.sprung]
            parts.nodes[:] = volumes.held[holds.fixed]
        return sampled
