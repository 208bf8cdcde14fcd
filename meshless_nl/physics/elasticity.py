"""The linear peridynamic solid: its conditions, its material and its derived fields."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ..errors import InputError, finite_number, positive_number, unknown_name
from ..fields.sampler import DataSampler
from ..fields.time_integral import time_integral
from ..runtime.arrays import Floats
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
from .model import DerivedField, Material, Model, Words

if TYPE_CHECKING:  # the solvers' code is imported only to solve, not to read a result
    from ..geometry.cut_cells.cells import CutCells
    from ..local.stiffness import Stiffness
    from ..operators.bonds import Bonds
    from ..operators.elasticity import ElasticityOperator

_PLANE_STATES = ("strain", "stress")
_FRACTURE_KEYS = ("fracture_energy", "toughness", "critical_stretch")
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
    `density`, the mass per volume, is for a run with inertia.

    Bonds can break if one of these is given: `fracture_energy`, G_c, the energy per crack area;
    `toughness`, K_Ic; or `critical_stretch`, which is used as it is.
    """

    _: KW_ONLY
    young: float
    poisson: float | None = None
    plane: str | None = None
    density: float | None = None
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
        "young": "required number",
        "poisson": "number",
        "plane": _PLANE_STATES,
        "density": "number",
        **dict.fromkeys(_FRACTURE_KEYS, "number"),
    }
    derived_fields: ClassVar = DERIVED_FIELDS

    def __post_init__(self) -> None:
        super().__post_init__()
        positive_number("model.young", self.young)
        if self.poisson is not None and not -1 < finite_number("model.poisson", self.poisson) < 0.5:
            raise InputError(f"model.poisson: must lie between -1 and 0.5, got {self.poisson:g}")
        if self.density is not None:
            positive_number("model.density", self.density)
        if self.plane not in (None, *_PLANE_STATES):
            raise unknown_name("model.plane", "plane state", self.plane, _PLANE_STATES)

        given = [key for key in _FRACTURE_KEYS if getattr(self, key) is not None]
        if len(given) > 1:
            raise InputError(
                f"model.{given[1]}: conflicts with model.{given[0]}, since each says when a bond "
                "breaks; give only one"
            )
        for key in given:
            positive_number(f"model.{key}", getattr(self, key))

    def material(self, sampler: DataSampler) -> Material:
        return ElasticSolid(self, sampler.dimension)

    @staticmethod
    def pictured_fields(dimension: int) -> list[str]:
        return ["u_x", "stress_xx"] if dimension == 1 else ["von_mises"]


class ElasticSolid:
    """The `Material` of elasticity.

    lame, shear       λ and μ as they act in this dimension
    poisson           zero for a bar
    density           the user's, or None
    crack_modulus     E' in G = K² / E'
    fracture_energy   G_c, given or from the toughness; else None
    critical_stretch  the user's, or None
    """

    def __init__(self, model: Elasticity, dimension: int) -> None:
        self.lame, self.shear = _lame_constants(model, dimension)
        self.young = float(model.young)
        self.poisson = float(model.poisson or 0) if dimension > 1 else 0.0
        self._plane = model.plane
        self.density = None if model.density is None else float(model.density)

        contraction = 0.0 if model.plane == "stress" else self.poisson
        self.crack_modulus = self.young / (1 - contraction**2)
        self.critical_stretch = model.critical_stretch
        self.fracture_energy = model.fracture_energy
        if model.toughness is not None:
            self.fracture_energy = model.toughness**2 / self.crack_modulus

        self.can_break = bool(self.fracture_energy or self.critical_stretch)

        self.identity = f"{self.lame} {self.shear}"
        if self.fracture_energy is not None:
            self.identity += f" fracture_energy {float(self.fracture_energy)}"
        if self.critical_stretch is not None:
            self.identity += f" critical_stretch {float(self.critical_stretch)}"
        self.varying = False
        self.warnings = []
        if dimension == 1 and model.poisson is not None:
            self.warnings.append("model.poisson has no effect on a 1D bar")
        if self.lame > _NEARLY_INCOMPRESSIBLE * self.shear:
            self.warnings.append(
                f"model.poisson: at {model.poisson:g} the solid is nearly incompressible, and its "
                "distance from classical elasticity grows with "
                f"λ/μ = {self.lame / self.shear:.0f}; check the result with a smaller horizon"
            )

    def operator(self, bonds: Bonds) -> ElasticityOperator:
        from ..operators.elasticity import ElasticityOperator

        return ElasticityOperator(bonds, self.lame, self.shear)

    def stiffness(self, cells: CutCells) -> Stiffness:
        from ..local.stiffness import Hooke

        return Hooke(cells, self.lame, self.shear)

    def capacity(self, points: Floats) -> Floats:
        return np.zeros((len(points), 1))

    def modulus(self, points: Floats) -> Floats:
        return np.full(len(points), self.shear)

    def stress(self, gradient: Floats, points: Floats) -> Floats:
        stress = gradient + gradient.mT
        stress *= self.shear
        diagonal = np.einsum("nii->ni", stress)
        diagonal += self.lame * np.einsum("nii->n", gradient)[:, None]
        return stress

    def derived(self, gradient: Floats, points: Floats) -> dict[str, Floats]:
        modulus_across = self.lame if self._plane == "strain" else 0.0
        strain = gradient + gradient.mT
        strain /= 2
        deformation = Deformation(
            strain=strain,
            stress=self.stress(gradient, points),
            stress_across=modulus_across * np.einsum("nii->n", gradient),
        )
        return {field.name: field.compute(deformation) for field in DERIVED_FIELDS}


def _lame_constants(model: Elasticity, dimension: int) -> tuple[float, float]:
    """λ and μ as they act in this dimension."""
    if (model.plane is None) == (dimension == 2):
        mend = 'give "strain" or "stress"' if dimension == 2 else "remove it"
        raise InputError(f"model.plane: is needed in 2D and only there; {mend}")
    if dimension == 1:
        return model.young / 3, model.young / 3  # no dilatation term, and λ + 2μ = E
    if model.poisson is None:
        raise InputError("model.poisson: is needed in 2D and 3D; give the Poisson ratio")

    shear = model.young / (2 + 2 * model.poisson)
    lame = 2 * shear * model.poisson / (1 - 2 * model.poisson)
    if model.plane == "stress":
        lame = 2 * lame * shear / (lame + 2 * shear)
    return lame, shear
