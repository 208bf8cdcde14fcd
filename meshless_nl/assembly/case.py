"""One case put together: the list of this folder's parts, and which of them outlive a load case."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ..fields.sampler import DataSampler, SampledData
from ..physics.conditions import Condition
from ..physics.elasticity import ElasticSolid
from ..physics.material import Material, Mixture
from ..physics.model import Model
from ..physics.selection import On
from ..quadrature.kernels import Kernel
from ..runtime.arrays import Floats
from .domain import Domain
from .idle_shapes import report_idle_shapes
from .layers import Layers
from .load_history import LoadHistory
from .loading import Loading
from .local_grid import LocalGrid
from .local_problem import LocalProblem
from .material_operators import MaterialOperators
from .memory_estimate import require_room
from .neighbourhoods import Neighbourhoods
from .nonlocal_problem import NonlocalProblem
from .placed_particles import PlacedParticles
from .projector import Projector


@dataclass(frozen=True, eq=False)
class AssembledCase:
    """Each part does its work when first asked, and keeps it.

    A case never changes. `with_loading` gives a new one that shares every part which still holds.

    tolerance     of both solves
    typical_rate  the factor that a typical time step puts on the capacity; zero if steady
    """

    # These depend on the body, the lengths and the material alone.
    domain: Domain
    particles: PlacedParticles
    neighbourhoods: Neighbourhoods
    grid: LocalGrid
    operators: MaterialOperators
    projector: Projector
    mixture: Mixture
    tolerance: float
    typical_rate: float

    # These depend on the load case.
    loading: Loading
    layers: Layers
    local_problem: LocalProblem
    nonlocal_problem: NonlocalProblem
    loads: LoadHistory

    @property
    def sampler(self) -> DataSampler:
        return self.mixture.sampler

    @property
    def solid(self) -> ElasticSolid:
        """The material, in elasticity."""
        assert isinstance(self.operators.material, ElasticSolid)
        return self.operators.material

    def nonlocal_load(self, u: Floats) -> Floats:
        """A u, for u (N, c)."""
        layout = self.particles.layout
        return self.operators.nonlocal_operator(layout.widen(u))[layout.own]

    def with_loading(self, model: Model, conditions: Mapping[On, Condition]) -> "AssembledCase":
        """The same case under the `model`'s source and these conditions."""
        loading = Loading.of(model, conditions, self.mixture)
        layers = self.layers
        if not loading.has_layers_of(self.loading):
            layers = Layers(loading, self.neighbourhoods, self.grid, self.sampler)
        known = self.local_problem.known
        local = LocalProblem(self.grid, self.operators, layers, loading, known, self.local_problem)
        report_idle_shapes(self.domain, loading, self.mixture.materials)
        return replace(
            self,
            loading=loading,
            layers=layers,
            local_problem=local,
            nonlocal_problem=NonlocalProblem(
                self.neighbourhoods,
                self.operators,
                layers,
                self.typical_rate,
                self.nonlocal_problem,
            ),
            loads=LoadHistory(loading, layers, self.grid, self.operators, local, self.typical_rate),
        )


def assemble(
    particles: PlacedParticles,
    model: Model,
    materials: Sequence[Material],
    sampler: DataSampler,
    known_local: SampledData | None,
    tolerance: float,
    typical_rate: float,
) -> AssembledCase:
    """A case under the `model`'s source, with no conditions yet."""
    domain = particles.domain
    kernel = Kernel(model.kernel, domain.horizon, domain.dimension)
    grid = LocalGrid(particles, materials, sampler, is_solved_on=known_local is None)
    mixture = Mixture(sampler, materials, grid.phase_at, domain.has_inertia)
    material = model.medium(mixture)
    require_room(domain, material.varying, transient=bool(typical_rate))
    for message in material.warnings:
        domain.log.note(message)
    _ = grid.division  # a material that selects nothing is refused at once

    neighbourhoods = Neighbourhoods(particles, kernel)
    operators = MaterialOperators(material, neighbourhoods, grid)
    loading = Loading.of(model, {}, mixture)
    layers = Layers(loading, neighbourhoods, grid, sampler)
    local = LocalProblem(grid, operators, layers, loading, known_local)
    return AssembledCase(
        domain=domain,
        particles=particles,
        neighbourhoods=neighbourhoods,
        grid=grid,
        operators=operators,
        projector=Projector(grid, material),
        mixture=mixture,
        tolerance=tolerance,
        typical_rate=typical_rate,
        loading=loading,
        layers=layers,
        local_problem=local,
        nonlocal_problem=NonlocalProblem(neighbourhoods, operators, layers, typical_rate),
        loads=LoadHistory(loading, layers, grid, operators, local, typical_rate),
    )
