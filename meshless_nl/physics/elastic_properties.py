"""An elastic solid's properties from place to place: its moduli, toughness and thermal strain."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..errors import InputError, finite_number, format_point, positive_number
from ..fields.field import Data
from ..fields.history_of_result import ResultHistory
from ..fields.piecewise import pieces_of
from ..fields.sampler import DataSampler, SampledData
from ..runtime.arrays import Floats, Ints

FRACTURE_KEYS = ("fracture_energy", "toughness", "critical_stretch")


class Moduli(NamedTuple):
    """Each is (n,), or (1,) if it is the same everywhere.

    lame, shear    λ and μ as they act in this dimension
    crack_modulus  E' in G = K² / E'
    """

    young: Floats
    poisson: Floats
    lame: Floats
    shear: Floats
    crack_modulus: Floats


def moduli_of(young: Floats, poisson: Floats, dimension: int, plane: str | None) -> Moduli:
    if dimension == 1:  # no dilatation term, and λ + 2μ = E
        return Moduli(young, np.zeros(len(young)), young / 3, young / 3, young)
    young, poisson = np.broadcast_arrays(young, poisson)
    shear = young / (2 + 2 * poisson)
    lame = 2 * shear * poisson / (1 - 2 * poisson)
    if plane == "stress":
        return Moduli(young, poisson, 2 * lame * shear / (lame + 2 * shear), shear, young)
    return Moduli(young, poisson, lame, shear, young / (1 - poisson**2))


def sampled(datum: SampledData, points: Floats, phase: Ints | None, time: float = 0.0) -> Floats:
    """(n,) a scalar, or (1,) if it is constant."""
    constant = datum.field.constant
    return datum.in_phases(points, phase, time)[:, 0] if constant is None else np.ravel(constant)


def require_poisson(key: str, poisson: Floats, points: Floats | None = None) -> None:
    wrong = np.flatnonzero((poisson <= -1) | (poisson >= 0.5))
    if len(wrong):
        place = "" if points is None else f" at {format_point(points[wrong[0]])}"
        raise InputError(f"{key}: must lie between -1 and 0.5, got {poisson[wrong[0]]:g}{place}")


def require_sound_numbers(owner: str, properties: Mapping[str, object]) -> None:
    """Of the model or a material. Data that vary are checked where they are sampled."""
    for key in ("young", "density", "poisson"):
        value = properties.get(key)
        if isinstance(value, int | float) or (
            key == "young" and key in properties and value is None
        ):
            check = finite_number if key == "poisson" else positive_number
            number = check(f"{owner}.{key}", value)
            if key == "poisson":
                require_poisson(f"{owner}.{key}", np.array([number]))

    given = [key for key in FRACTURE_KEYS if properties.get(key) is not None]
    if len(given) > 1:
        raise InputError(
            f"{owner}.{given[1]}: conflicts with {owner}.{given[0]}, since each says when a bond "
            "breaks; give only one"
        )
    for key in given:
        positive_number(f"{owner}.{key}", properties[key])


class Fracture(NamedTuple):
    """What a material was given of the `FRACTURE_KEYS`; zero for the others."""

    fracture_energy: float = 0.0
    toughness: float = 0.0
    critical_stretch: float = 0.0

    @classmethod
    def given_in(cls, properties: Mapping[str, object]) -> "Fracture":
        return cls(*(finite_number(key, properties.get(key) or 0) for key in FRACTURE_KEYS))


def temperature_of(data: Data, sampler: DataSampler) -> SampledData:
    """A result that was read as data follows its steps, which it does in no other role."""
    history = getattr(data, "history", None)
    if isinstance(history, ResultHistory):
        data = history if sampler.transient else history.at_end()
    return sampler.scalar(data, "model.temperature")


class ThermalStrain:
    """The strain, alike along each of the body's axes, that would leave it without stress there."""

    def __init__(
        self,
        expansion: SampledData,
        temperature: SampledData,
        poisson: SampledData | None,
        is_greens: bool,
    ) -> None:
        """`poisson` is for plane strain, where what may not expand across the plane adds to it."""
        self.temperature = temperature
        self._expansion = expansion
        self._poisson = poisson
        self._is_greens = is_greens
        self.may_change = temperature.may_change
        data = [*pieces_of(expansion), temperature]
        self.varies = any(datum.field.constant is None for datum in data)  # within a material
        self.identity = f" thermal {expansion.field.fingerprint} {temperature.field.fingerprint}"

    def __call__(self, points: Floats, time: float, phase: Ints | None = None) -> Floats:
        """(n,)"""
        return self.of_stretch(
            self.per_degree(points, phase) * self.temperature(points, time)[:, 0]
        )

    def of_stretch(self, stretch: Floats) -> Floats:
        """As the run measures strain, so that a free body's lengths grow by just that share."""
        return stretch + stretch**2 / 2 if self._is_greens else stretch

    def per_degree(self, points: Floats, phase: Ints | None = None) -> Floats:
        """(n,) or (1,)"""
        expansion = sampled(self._expansion, points, phase)
        if self._poisson is None:
            return expansion
        return expansion * (1 + sampled(self._poisson, points, phase))
