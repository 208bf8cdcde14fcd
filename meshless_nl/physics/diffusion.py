"""Nonlocal diffusion: its conditions, its material and its derived fields."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ..fields.field import Data
from ..fields.sampler import DataSampler
from ..runtime.arrays import Floats, Ints
from .conditions import (
    BoundCondition,
    Condition,
    ConvertedLoad,
    Precedence,
    TotalLoad,
    Value,
    VolumeValue,
    unloaded,
)
from .elastic_properties import ThermalStrain
from .material import Mixture
from .model import DerivedField, Medium, Model, Operator, Words

if TYPE_CHECKING:  # the solvers' code is imported only to solve, not to read a result
    from ..geometry.cut_cells.cells import CutCells
    from ..local.stiffness import Stiffness
    from ..operators.bonds import Bonds


class Flux(ConvertedLoad):
    """The outward flux -k ∇u·n. `convert` makes its layer a "neumann" or a "dirichlet" one."""

    key = "flux"

    def bind(self, sampler: DataSampler, key: str) -> BoundCondition:
        flux = sampler.unknown(self.data, key, on_surface=True)

        def inflow(points: Floats, time: float, normals: Floats) -> Floats:
            return -flux(points, time, normals)

        return replace(self.free_surface(sampler), data=(flux,), load=inflow)


class Heat(TotalLoad):
    """The total heat rate into the body, which may vary in time.

    It is spread evenly over the selected area, or over the volume of a node set that has no face
    of its own.
    """

    key = "heat"


class Robin(ConvertedLoad):
    """An outward flux of `coefficient * (u - ambient)`."""

    key = "robin"
    parts = ("coefficient", "ambient")

    def __init__(self, coefficient: Data, ambient: Data, convert: str = "neumann") -> None:
        super().__init__((coefficient, ambient), convert)  # type: ignore[arg-type]
        self._coefficient = coefficient
        self._ambient = ambient

    def bind(self, sampler: DataSampler, key: str) -> BoundCondition:
        coefficient = sampler.scalar(self._coefficient, f"{key}.coefficient", on_surface=True)
        coefficient = coefficient.at_least_zero()
        ambient = sampler.scalar(self._ambient, f"{key}.ambient", on_surface=True)
        return replace(
            self.free_surface(sampler),
            data=(coefficient, ambient),
            exchange=coefficient,
            value=ambient,
        )


class VolumeFlux(Condition):
    """The load per volume throughout the layer, taken as given: there A u equals it."""

    key = "volume_flux"

    def bind(self, sampler: DataSampler, key: str) -> BoundCondition:
        load = sampler.unknown(self.data, key)
        return replace(unloaded(1), precedence=Precedence.GIVEN_LOAD, data=(load,), in_layer=load)


@dataclass(frozen=True)
class HeatFlow:
    """What the derived fields are computed from: `gradient` (N, d) and `conductivity` (N,)."""

    gradient: Floats
    conductivity: Floats


def _flux(flow: HeatFlow) -> Floats:
    return -flow.conductivity[:, None] * flow.gradient


DERIVED_FIELDS: list[DerivedField[HeatFlow]] = [
    DerivedField(name="flux", label="flux", rank=1, compute=_flux),
]


@dataclass(frozen=True, eq=False)
class Diffusion(Model):
    """Nonlocal diffusion: `capacity` ∂u/∂t + A u = `source`, where A tends to -div(k grad).

    `kernel` is a name, a `Fractional`, or any function of r/horizon. `capacity` defaults to 1.
    """

    _: KW_ONLY
    conductivity: Data = 1.0
    capacity: Data | None = None

    name: ClassVar = "diffusion"
    layer_horizons: ClassVar = 1
    has_displacement: ClassVar = False
    words: ClassVar = Words(
        load="flux",
        total="heat in",
        total_key=Heat.key,
        reaction="outflow",
        reaction_sign=-1,
    )
    conditions: ClassVar = (Flux, Heat, Robin, Value, VolumeValue, VolumeFlux)
    case_keys: ClassVar = {"conductivity": "data", "capacity": "data"}
    material_keys: ClassVar = ("conductivity", "capacity")
    derived_fields: ClassVar = DERIVED_FIELDS

    def medium(self, mixture: Mixture) -> Medium:
        return Conductor(self, mixture)

    @staticmethod
    def pictured_fields(dimension: int) -> list[str]:
        return ["u", "difference"] if dimension < 3 else ["u"]


class Conductor:
    """The `Medium` of diffusion."""

    def __init__(self, model: Diffusion, mixture: Mixture) -> None:
        capacity = 1.0 if model.capacity is None else model.capacity
        self.firmness = mixture.positive("conductivity", model.conductivity)
        self._capacity = mixture.positive("capacity", capacity)
        self.thermal: ThermalStrain | None = None

        self.identity = self.firmness.field.fingerprint + self._capacity.field.fingerprint
        self.varying = self.firmness.field.constant is None
        given = mixture.keys_giving("capacity", model.capacity)
        idle = [] if mixture.sampler.transient else given
        self.warnings = [f"{key} has no effect on a steady run" for key in idle]

    def operator(self, bonds: Bonds) -> Operator:
        from ..operators.diffusion import DiffusionOperator

        return DiffusionOperator(bonds, self._conductivity_at(bonds.particles.position))

    def stiffness(self, cells: CutCells) -> Stiffness:
        from ..local.conduction import Conduction

        if self.varying:
            return Conduction(cells, self.modulus(cells.samples, cells.phase))
        return Conduction(cells, self._conductivity_at(cells.grid.origin[None]))

    def capacity(self, points: Floats, phase: Ints | None = None) -> Floats:
        return self._capacity.in_phases(points, phase)

    def modulus(self, points: Floats, phase: Ints | None = None) -> Floats:
        return self.firmness.in_phases(points, phase)[:, 0]

    def constants(self, points: Floats, phase: Ints | None = None) -> Floats:
        return self.firmness.in_phases(points, phase)

    def stress(self, gradient: Floats, points: Floats, time: float) -> Floats:
        return gradient * np.reshape(self._conductivity_at(points), (-1, 1, 1))

    def derived(self, gradient: Floats, points: Floats, time: float) -> dict[str, Floats]:
        conductivity = np.broadcast_to(self._conductivity_at(points), len(points))
        flow = HeatFlow(gradient[:, 0], conductivity)
        return {field.name: field.compute(flow) for field in DERIVED_FIELDS}

    def _conductivity_at(self, points: Floats) -> float | Floats:
        """(n,), or one number if it is uniform, for which the operators have faster paths."""
        if self.varying:
            return self.modulus(points)
        return float(self.modulus(np.zeros((1, points.shape[1])))[0])
