"""The models. Each supplies its nonlocal operator, its local stiffness and its layer thickness."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Protocol

import numpy as np
import scipy.sparse as sp

from ..errors import InputError, finite_number, positive_number, unknown_name
from ..fields.sampler import DataSampler
from ..geometry.cut_cells.cells import CutCells
from ..local.stiffness import Conduction, Hooke, Stiffness
from ..operators.bonds import Bonds
from ..operators.diffusion import DiffusionOperator
from ..operators.elasticity import ElasticityOperator
from ..quadrature.kernels import Shape, check_shape
from ..runtime.arrays import Floats


class Operator(Protocol):
    """A on (N, c) arrays; `diagonal` (N,) is what it does to the shortest waves."""

    bonds: Bonds
    diagonal: Floats

    def __call__(self, u: Floats) -> Floats: ...

    def matrix(self) -> sp.csr_array: ...


class Material(Protocol):
    """A model in a given dimension. `identity` tells two of them apart."""

    identity: str
    varying: bool
    warnings: list[str]

    def operator(self, bonds: Bonds) -> Operator: ...

    def stiffness(self, cells: CutCells) -> Stiffness: ...

    def capacity(self, points: Floats) -> Floats: ...

    def modulus(self, points: Floats) -> Floats:
        """(n,) how stiff or conductive it is, to tell one material from the next."""

    def stress(self, gradient: Floats, points: Floats) -> Floats:
        """(n, c, d), whose product with a normal is the load that enters there."""

    def derived(self, gradient: Floats, points: Floats) -> dict[str, Floats]:
        """The result's fields that follow from the gradient (n, c, d)."""


@dataclass(frozen=True, eq=False)
class Diffusion:
    """Nonlocal diffusion: `capacity` ∂u/∂t + A u = `source`, where A tends to -div(k grad).

    `kernel` is a name, a `Fractional`, or any function of r/horizon. `capacity` defaults to 1.
    """

    horizon: float
    _: KW_ONLY
    kernel: Shape = "constant"
    conductivity: Any = 1.0
    source: Any = 0.0
    capacity: Any = None

    _name: ClassVar = "diffusion"
    _vector: ClassVar = False
    _layer_horizons: ClassVar = 1

    def __post_init__(self) -> None:
        positive_number("model.horizon", self.horizon)
        check_shape(self.kernel)

    def _material(self, bind: DataSampler) -> Material:
        return _Conductor(self, bind)


@dataclass(frozen=True, eq=False)
class Elasticity:
    """The linear peridynamic solid under the body force `source`.

    In 2D `plane` is "strain" or "stress". In 1D it is a bar, which has no Poisson ratio.
    """

    horizon: float
    _: KW_ONLY
    young: float
    poisson: float | None = None
    plane: str | None = None
    kernel: Shape = "constant"
    source: Any = 0.0

    _name: ClassVar = "elasticity"
    _vector: ClassVar = True
    _layer_horizons: ClassVar = 2  # a force feels its neighbours' dilatations

    def __post_init__(self) -> None:
        positive_number("model.horizon", self.horizon)
        positive_number("model.young", self.young)
        check_shape(self.kernel)
        if self.poisson is not None and not -1 < finite_number("model.poisson", self.poisson) < 0.5:
            raise InputError(f"model.poisson: must lie between -1 and 0.5, got {self.poisson:g}")
        if self.plane not in (None, "strain", "stress"):
            raise unknown_name("model.plane", "plane state", self.plane, ("strain", "stress"))

    def _material(self, bind: DataSampler) -> Material:
        if bind.transient:
            raise InputError("time: elasticity is static; remove [time], or use diffusion")
        return _Solid(self, bind.dimension)


Model = Diffusion | Elasticity


class _Conductor:
    def __init__(self, model: Diffusion, bind: DataSampler) -> None:
        self._conductivity = bind.steady(model.conductivity, "model.conductivity").positive()
        capacity = 1.0 if model.capacity is None else model.capacity
        self._capacity = bind.steady(capacity, "model.capacity").positive()
        self.identity = self._conductivity.field.fingerprint + self._capacity.field.fingerprint
        self.varying = self._conductivity.field.constant is None
        idle = model.capacity is not None and not bind.transient
        self.warnings = ["model.capacity has no effect on a steady run"] if idle else []

    def operator(self, bonds: Bonds) -> Operator:
        return DiffusionOperator(bonds, self._at(bonds.particles.position))

    def stiffness(self, cells: CutCells) -> Stiffness:
        points = cells.samples if self.varying else cells.grid.origin[None]
        return Conduction(cells, self._at(points))

    def capacity(self, points: Floats) -> Floats:
        return self._capacity(points)

    def modulus(self, points: Floats) -> Floats:
        return self._conductivity(points)[:, 0]

    def stress(self, gradient: Floats, points: Floats) -> Floats:
        return gradient * np.reshape(self._at(points), (-1, 1, 1))

    def derived(self, gradient: Floats, points: Floats) -> dict[str, Floats]:
        return {"flux": -self.stress(gradient, points)[:, 0]}

    def _at(self, points: Floats) -> float | Floats:
        if self.varying:
            return self._conductivity(points)[:, 0]
        return float(self._conductivity(np.zeros((1, points.shape[1])))[0, 0])


class _Solid:
    def __init__(self, model: Elasticity, dimension: int) -> None:
        self.varying, self.warnings = False, []
        if (model.plane is None) == (dimension == 2):
            mend = 'give "strain" or "stress"' if dimension == 2 else "remove it"
            raise InputError(f"model.plane: is needed in 2D and only there; {mend}")
        if dimension == 1:
            lame = shear = model.young / 3  # no dilatation term, and λ + 2μ = E
            if model.poisson is not None:
                self.warnings.append("model.poisson has no effect on a 1D bar")
        elif model.poisson is None:
            raise InputError("model.poisson: is needed in 2D and 3D; give the Poisson ratio")
        else:
            shear = model.young / (2 + 2 * model.poisson)
            lame = 2 * shear * model.poisson / (1 - 2 * model.poisson)
        if model.plane == "stress":
            lame = 2 * lame * shear / (lame + 2 * shear)
        if lame > 9.001 * shear:
            self.warnings.append(
                f"model.poisson: at {model.poisson:g} the solid is nearly incompressible, and its "
                f"distance from classical elasticity grows with λ/μ = {lame / shear:.0f}; check "
                "the result with a smaller horizon"
            )
        self._lame, self._shear, self._plane = lame, shear, model.plane
        self.identity = f"{lame} {shear}"

    def operator(self, bonds: Bonds) -> Operator:
        return ElasticityOperator(bonds, self._lame, self._shear)

    def stiffness(self, cells: CutCells) -> Stiffness:
        return Hooke(cells, self._lame, self._shear)

    def capacity(self, points: Floats) -> Floats:
        return np.zeros((len(points), 1))

    def modulus(self, points: Floats) -> Floats:
        return np.full(len(points), self._shear)

    def stress(self, gradient: Floats, points: Floats) -> Floats:
        pressure = self._lame * np.einsum("nii->n", gradient)[:, None, None]
        return self._shear * (gradient + gradient.mT) + pressure * np.eye(points.shape[1])

    def derived(self, gradient: Floats, points: Floats) -> dict[str, Floats]:
        stress = self.stress(gradient, points)
        across = self._lame * np.einsum("nii->n", gradient) if self._plane == "strain" else 0.0
        squares = np.einsum("nij,nij->n", stress, stress) + across**2
        trace = np.einsum("nii->n", stress) + across
        von_mises = np.sqrt(np.maximum(1.5 * squares - trace**2 / 2, 0))
        return {"strain": (gradient + gradient.mT) / 2, "stress": stress, "von_mises": von_mises}
