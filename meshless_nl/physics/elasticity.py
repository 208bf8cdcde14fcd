"""The linear peridynamic solid: its conditions, its material and its derived fields."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ..errors import InputError, unknown_name
from ..fields.field import Data
from ..fields.piecewise import pieces_of
from ..fields.sampler import DataSampler
from ..fields.time_integral import time_integral
from ..runtime.arrays import Floats, Ints
from .conditions import (
    BoundCondition,
    Condition,
    ConvertedLoad,
    Precedence,
    TotalLoad,
    Value,
    VolumeValue,
    without_free_entries,
)
from .elastic_properties import (
    FRACTURE_KEYS,
    Fracture,
    Moduli,
    ThermalStrain,
    moduli_of,
    require_poisson,
    require_sound_numbers,
    sampled,
    temperature_of,
)
from .material import Mixture, key_of
from .model import DerivedField, Medium, Model, Words

if TYPE_CHECKING:  # the solvers' code is imported only to solve, not to read a result
    from ..geometry.cut_cells.cells import CutCells
    from ..local.hooke import Hooke
    from ..operators.bonds import Bonds
    from ..operators.elasticity import ElasticityOperator

_PLANE_STATES = ("strain", "stress")
_NEARLY_INCOMPRESSIBLE = 9.001  # λ/μ, just beyond that of ν = 0.45


class Traction(ConvertedLoad):
    """The force per area, with an entry for each axis."""

    key = "traction"

    def bind(self, sampler: DataSampler, key: str) -> BoundCondition:
        traction = sampler.unknown(self.data, key, on_surface=True)
        return replace(self.free_surface(sampler), data=(traction,), load=traction)


class Pressure(ConvertedLoad):
    """A force per area that pushes on the body where it is positive."""

    key = "pressure"

    def bind(self, sampler: DataSampler, key: str) -> BoundCondition:
        pressure = sampler.scalar(self.data, key, on_surface=True)

        def traction(points: Floats, time: float, normals: Floats) -> Floats:
            return -pressure(points, time, normals) * normals

        return replace(self.free_surface(sampler), data=(pressure,), load=traction)


class Force(TotalLoad):
    """The total force, with an entry for each axis; in 2D, per unit thickness.

    It is spread evenly over the selected area, or over the volume of a node set that has no face
    of its own.
    """

    key = "force"


class Velocity(Condition):
    """The surface's velocity, in a run with `Time`. An entry "free" leaves that axis unloaded."""

    key = "velocity"
    may_be_free = True

    def bind(self, sampler: DataSampler, key: str) -> BoundCondition:
        if not sampler.transient:
            raise InputError(f"{key}: needs [time]; add that, or give a displacement as `value`")
        data, held = without_free_entries(self.data, sampler, key)
        rate = sampler.unknown(data, key, on_surface=True)
        value = time_integral(rate)
        return BoundCondition(Precedence.SURFACE_VALUE, held, held, (value,), value, rate=rate)


@dataclass(frozen=True)
class Deformation:
    """What the derived fields are computed from.

    strain, stress  (N, d, d); in 2D, the parts in the plane
    stress_across   (N,) the normal stress across the plane, which is zero except in plane strain
    """

    strain: Floats
    stress: Floats
    stress_across: Floats


def _von_mises(deformation: Deformation) -> Floats:
    stress = deformation.stress
    squares = np.einsum("nij,nij->n", stress, stress) + deformation.stress_across**2
    trace = np.einsum("nii->n", stress) + deformation.stress_across
    return np.sqrt(np.maximum(1.5 * squares - trace**2 / 2, 0))


def _von_mises_components(fields: Mapping[str, Floats]) -> Floats | None:
    """(N, 6), linear in a 3D stress, whose norm is the von Mises stress."""
    stress = fields.get("stress")
    if stress is None or stress.shape[1] != 3:
        return None
    axis = [0, 1, 2]
    following = [1, 2, 0]
    differences = stress[:, axis, axis] - stress[:, following, following]
    return np.hstack([differences / np.sqrt(2), np.sqrt(3) * stress[:, axis, following]])


DERIVED_FIELDS: list[DerivedField[Deformation]] = [
    DerivedField(name="stress", label="stress", rank=2, compute=lambda state: state.stress),
    DerivedField(name="strain", label="strain", rank=2, compute=lambda state: state.strain),
    DerivedField(
        name="von_mises",
        label="von Mises stress",
        rank=0,
        compute=_von_mises,
        is_headline=True,
        as_norm=_von_mises_components,
    ),
]


@dataclass(frozen=True, eq=False)
class Elasticity(Model):
    """The linear peridynamic solid under the body force `source`.

    In 2D `plane` is "strain" or "stress". In 1D it is a bar, which has no Poisson ratio.
    `density`, the mass per volume, is for a run with inertia. A `temperature`, counted from the
    state without stress, strains it by `expansion` for each degree.

    Bonds can break if one of these is given: `fracture_energy`, G_c, the energy per crack area;
    `toughness`, K_Ic; or `critical_stretch`, which is used as it is.
    """

    _: KW_ONLY
    young: Data
    poisson: Data | None = None
    plane: str | None = None
    density: Data | None = None
    expansion: Data | None = None
    temperature: Data | None = None
    fracture_energy: float | None = None
    toughness: float | None = None
    critical_stretch: float | None = None

    name: ClassVar = "elasticity"
    layer_horizons: ClassVar = 2  # a force feels its neighbours' dilatations
    has_displacement: ClassVar = True
    words: ClassVar = Words(
        load="traction",
        total="total force",
        total_key=Force.key,
        reaction="reaction",
        reaction_sign=1,
    )
    conditions: ClassVar = (Traction, Pressure, Force, Value, Velocity, VolumeValue)
    case_keys: ClassVar = {
        "young": "required data",
        "poisson": "data",
        "plane": _PLANE_STATES,
        "density": "data",
        "expansion": "data",
        "temperature": "data",
        **dict.fromkeys(FRACTURE_KEYS, "number"),
    }
    material_keys: ClassVar = ("young", "poisson", "density", "expansion", *FRACTURE_KEYS)
    derived_fields: ClassVar = DERIVED_FIELDS

    def __post_init__(self) -> None:
        super().__post_init__()
        require_sound_numbers("model", vars(self))
        if self.plane not in (None, *_PLANE_STATES):
            raise unknown_name("model.plane", "plane state", self.plane, _PLANE_STATES)

    def medium(self, mixture: Mixture) -> Medium:
        return ElasticSolid(self, mixture)

    @staticmethod
    def pictured_fields(dimension: int) -> list[str]:
        return ["u_x", "stress_xx"] if dimension == 1 else ["von_mises"]


class ElasticSolid:
    """The `Medium` of elasticity.

    density   1 for a material that has none
    fracture  for each material, from the model's own
    """

    def __init__(self, model: Elasticity, mixture: Mixture) -> None:
        self._dimension = mixture.sampler.dimension
        self._plane = model.plane
        self._phase_at = mixture.phase_at
        _require_suits_dimension(model, self._dimension)
        for number, material in enumerate(mixture.materials, start=1):
            require_sound_numbers(key_of(number), material.properties)

        self.firmness = mixture.positive("young", model.young)
        self._poisson = mixture.sampled("poisson", _or(model.poisson, 0), mixture.sampler.steady)
        self.density = mixture.positive("density", _or(model.density, 1))
        self.varying = None in (self.firmness.field.constant, self._poisson.field.constant)
        self.fracture = _fracture_of_each(model, mixture)
        self.can_break = bool(np.any(self.fracture))

        self.warnings: list[str] = []
        self.thermal = self._thermal_strain(model, mixture)
        self.identity = self._identity()
        if self._dimension == 1:
            given = mixture.keys_giving("poisson", model.poisson)
            self.warnings += [f"{key} has no effect on a 1D bar" for key in given]
        self._warn_if_nearly_incompressible()

    def moduli(self, points: Floats, phase: Ints | None = None) -> Moduli:
        poisson = sampled(self._poisson, points, phase)
        require_poisson(self._poisson.key, poisson, points if len(poisson) > 1 else None)
        young = sampled(self.firmness, points, phase)
        return moduli_of(young, poisson, self._dimension, self._plane)

    def fracture_at(self, points: Floats) -> tuple[Floats, Floats]:
        """G_c and the critical stretch, each (n,) or (1,); zero for one that was not given."""
        given = np.array(self.fracture)
        is_uniform = (given == given[0]).all()
        energy, toughness, stretch = (given[:1] if is_uniform else given[self._phase_at(points)]).T
        return energy + toughness**2 / self.moduli(points).crack_modulus, stretch

    def operator(self, bonds: Bonds) -> ElasticityOperator:
        from ..operators.elasticity import ElasticityOperator

        moduli = self.moduli(bonds.particles.position)
        return ElasticityOperator(bonds, moduli.lame, moduli.shear)

    def stiffness(self, cells: CutCells) -> Hooke:
        from ..local.hooke import Hooke

        points = cells.samples if self.varying else cells.grid.origin[None]
        moduli = self.moduli(points, cells.phase)
        return Hooke(cells, moduli.lame, moduli.shear)

    def capacity(self, points: Floats, phase: Ints | None = None) -> Floats:
        return np.zeros((len(points), 1))

    def modulus(self, points: Floats, phase: Ints | None = None) -> Floats:
        return np.broadcast_to(self.moduli(points, phase).shear, len(points))

    def constants(self, points: Floats, phase: Ints | None = None) -> Floats:
        moduli = self.moduli(points, phase)
        return np.broadcast_to(np.column_stack([moduli.lame, moduli.shear]), (len(points), 2))

    def stress(self, gradient: Floats, points: Floats, time: float) -> Floats:
        return _hooke(gradient, self.moduli(points), self._free_strain(points, time))

    def derived(self, gradient: Floats, points: Floats, time: float) -> dict[str, Floats]:
        moduli = self.moduli(points)
        free_strain = self._free_strain(points, time)
        strain = gradient + gradient.mT
        strain /= 2
        stress = _hooke(gradient, moduli, free_strain)

        across = np.zeros(len(points))
        if self._plane == "strain":
            across = moduli.poisson * np.einsum("nii->n", stress) - 2 * moduli.shear * free_strain
        deformation = Deformation(strain, stress, across)
        return {field.name: field.compute(deformation) for field in DERIVED_FIELDS}

    def _free_strain(self, points: Floats, time: float) -> Floats:
        return np.zeros(1) if self.thermal is None else self.thermal(points, time)

    def _thermal_strain(self, model: Elasticity, mixture: Mixture) -> ThermalStrain | None:
        given = mixture.keys_giving("expansion", model.expansion)
        if model.temperature is None:
            self.warnings += [f"{key} has no effect without model.temperature" for key in given]
            return None
        if not given:
            raise InputError(
                "model.expansion: is needed with model.temperature; give the strain for each degree"
            )
        expansion = mixture.sampled("expansion", _or(model.expansion, 0), mixture.sampler.steady)
        temperature = temperature_of(model.temperature, mixture.sampler)
        poisson = self._poisson if self._plane == "strain" else None
        return ThermalStrain(expansion, temperature, poisson, is_greens=mixture.has_inertia)

    def _identity(self) -> str:
        """Result files keep a digest of it, so that of a uniform solid must not change."""
        thermal = "" if self.thermal is None else self.thermal.identity
        if self.varying or len(self.fracture) > 1:
            data = self.firmness.field.fingerprint + self._poisson.field.fingerprint
            return f"{data} {self._plane} {self.fracture}{thermal}"

        anywhere = np.zeros((1, self._dimension))
        moduli = self.moduli(anywhere)
        identity = f"{moduli.lame.item()} {moduli.shear.item()}"
        for name, value in zip(FRACTURE_KEYS[::2], self.fracture_at(anywhere), strict=True):
            identity += f" {name} {value.item()}" if value.item() else ""
        return identity + thermal

    def _warn_if_nearly_incompressible(self) -> None:
        for datum in {each.key: each for each in pieces_of(self._poisson)}.values():
            if datum.field.constant is None:
                continue
            poisson = np.ravel(datum.field.constant)
            require_poisson(datum.key, poisson)
            moduli = moduli_of(np.ones(1), poisson, self._dimension, self._plane)
            ratio = (moduli.lame / moduli.shear).item()
            if ratio > _NEARLY_INCOMPRESSIBLE:
                self.warnings.append(
                    f"{datum.key}: at {poisson.item():g} the solid is nearly incompressible, and "
                    f"its distance from classical elasticity grows with λ/μ = {ratio:.0f}; check "
                    "the result with a smaller horizon"
                )


def _hooke(gradient: Floats, moduli: Moduli, free_strain: Floats) -> Floats:
    stress = gradient + gradient.mT
    stress *= moduli.shear[:, None, None]
    pressure = (gradient.shape[1] * moduli.lame + 2 * moduli.shear) * free_strain
    diagonal = np.einsum("nii->ni", stress)
    diagonal += (moduli.lame * np.einsum("nii->n", gradient) - pressure)[:, None]
    return stress


def _or(data: Data | None, default: float) -> Data:
    return default if data is None else data


def _fracture_of_each(model: Elasticity, mixture: Mixture) -> list[Fracture]:
    """A material that gives any of the keys replaces the model's."""
    each = [Fracture.given_in(vars(model))]
    for material in mixture.materials:
        own = Fracture.given_in(material.properties)
        each.append(own if any(own) else each[0])

    kinds = {bool(given.critical_stretch): key_of(k) for k, given in enumerate(each) if any(given)}
    if len(kinds) > 1:
        raise InputError(
            f"{kinds[True]}.critical_stretch: cannot be mixed with the toughness of "
            f"{kinds[False]}, since they limit different things in a bond; give every material the "
            "same kind"
        )
    return each


def _require_suits_dimension(model: Elasticity, dimension: int) -> None:
    if (model.plane is None) == (dimension == 2):
        mend = 'give "strain" or "stress"' if dimension == 2 else "remove it"
        raise InputError(f"model.plane: is needed in 2D and only there; {mend}")
    if dimension > 1 and model.poisson is None:
        raise InputError("model.poisson: is needed in 2D and 3D; give the Poisson ratio")
