"""Everything that depends on the body, the horizon and the spacings, but on no boundary data."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..errors import InputError, unknown_name
from ..geometry.body import Body
from ..geometry.cut_cells.cells import CutCells
from ..geometry.faces.smooth_faces import SmoothFaces
from ..geometry.grid import TIE, Grid
from ..geometry.visibility import Visibility
from ..geometry.walls import Walls
from ..linalg.layout import Layout
from ..operators.bonds import Bonds
from ..operators.lattice import LatticeBonds
from ..operators.listed import ScatteredBonds
from ..particles.adopt import adopt, enclose, recognise_lattice
from ..particles.cloud import Cloud
from ..particles.lattice import Lattice, place_lattice
from ..particles.neighbours import all_neighbours
from ..particles.particles import Particles
from ..particles.stencil import Stencil
from ..physics.conditions import On
from ..physics.models import Model
from ..quadrature.kernels import Kernel
from ..runtime.arrays import Floats, Ints
from ..runtime.run_log import RunLog
from . import memory
from .local_spacing import quick_spacing, spacing_to_bend
from .partition import layout_of, own_slab
from .resolution import Inspector

_PARTICLES_PER_HORIZON = 3.5
_SLIT_REFINEMENT = 4
_LOCAL_HALO = 6  # cells: what the projection reaches, and what numbers two coarser grids


class Discretisation:
    """The cheap facts are found, and checked, at once; the rest when first needed."""

    def __init__(
        self, body: Body | None, model: Model, placement: Lattice | Cloud,
        local_spacing: float | None, solves_locally: bool, journal: RunLog,
    ) -> None:  # fmt: skip
        self.vector, self.placement, self.journal = model._vector, placement, journal
        self.horizon, self.team = float(model.horizon), journal.team
        self.thickness = model._layer_horizons * self.horizon
        self._through: Floats | None = None
        self.has_rebuilt_body = body is None
        if isinstance(placement, Cloud):
            self.body, self.spacing, self._regular = self._measure(body, placement)
        elif body is None:
            raise InputError("body: is missing; give a body, or your own particles")
        else:
            self.body, self._regular = body, not placement.jitter
            self.spacing = float(placement.spacing or self.horizon / _PARTICLES_PER_HORIZON)
        self.dimension = self.body.dimension
        if self.dimension == 1:
            self.team.refuse("a 1D case")
        if self.horizon < self.spacing * (1 - TIE):
            raise InputError(
                f"model.horizon: {self.horizon:g} is under the particle spacing {self.spacing:g}, "
                "so no particle has a neighbour; make the horizon 3 to 4 times the spacing"
            )
        self._bounds = self.body.bounds
        length = np.ptp(self._bounds, axis=0).max()
        if self.horizon > length * (1 + TIE):
            raise InputError(
                f"model.horizon: {self.horizon:g} is longer than the whole body, {length:g}; "
                "check that both are in the same units"
            )
        if np.abs(self._bounds).max() > 1e9 * self.spacing:
            raise InputError(
                f"particles.spacing: {self.spacing:g} is lost in the rounding of coordinates as "
                f"large as {np.abs(self._bounds).max():g} and would need too much memory near the "
                "origin; use a larger spacing, or move the body nearer the origin"
            )
        if local_spacing is not None and local_spacing > np.ptp(self._bounds, axis=0).max():
            raise InputError(
                f"local.spacing: {local_spacing:g} is larger than the body; make it about the "
                f"particle spacing, {self.spacing:g}"
            )
        self._local_spacing, self._solves_locally = local_spacing, solves_locally
        self.kernel = Kernel(model.kernel, self.horizon, self.dimension)
        self.size = self._size()
        self.size.require_room()
        # The user was warned when the body was read; the report keeps it too.
        journal.notes.extend(self.body.repairs)

    def require_names(self, on: On) -> None:
        sets = self.placement.sets if isinstance(self.placement, Cloud) else {}
        for name in on.names:
            if name in self.body.names and name in sets:
                self.journal.note(f"{on._key}.on: {name!r} is also a set; the surface is used")
            if name not in self.body.surface(np.inf).names and name not in sets:
                raise unknown_name(f"{on._key}.on", "boundary", name, [*self.body.names, *sets])

    @cached_property
    def particles(self) -> Particles:
        with self.journal.stage("geometry"):
            self.surface = self.body.surface(min(self.spacing, self._local_spacing or np.inf))
            coarsest = max(self.spacing, self._local_spacing or 0)
            halo = max(self.thickness + 2 * self.spacing, _LOCAL_HALO * coarsest)
            self.slab = own_slab(self.surface, self._grid(self.spacing), halo, self.team)
            cells = self._cells(self.spacing)
        with self.journal.stage("particles"):
            if isinstance(self.placement, Cloud):
                particles = adopt(self.placement, self.body, cells, self._regular, self.horizon)
            else:
                particles = place_lattice(self.body, cells, self.placement, self.horizon)
            if not self.team.sum(len(particles)):
                raise InputError(
                    f"particles.spacing: at {self.spacing:g} no particle lands in the body; use a "
                    "smaller spacing and horizon"
                )
            inspector = Inspector(self.journal, self.slab)
            if isinstance(self.placement, Cloud):
                steps = max(2, int(self.horizon / self.spacing))
                inspector.report_parts_far_from(cells, particles.site, steps)
            else:
                inspector.report_missed_parts(cells, particles.site)
            return particles

    @cached_property
    def layout(self) -> Layout:
        return self.layout_on(self.particles.grid, self.particles.site)

    @cached_property
    def position(self) -> Floats:
        """The owned particles' positions."""
        return self.particles.position[self.layout.own]

    @cached_property
    def volume(self) -> Floats:
        """The owned particles' volumes, as a column."""
        return self.particles.volume[self.layout.own, None]

    @cached_property
    def visibility(self) -> Visibility:
        surface = self.particles.cells.panels.surface
        with self.journal.stage("neighbours"):
            return Visibility(surface, self.thickness, self.slab)

    @cached_property
    def bonds(self) -> Bonds:
        particles, visibility, elastic = self.particles, self.visibility, self.vector
        with self.journal.stage("neighbours"):
            if particles.regular:
                stencil = Stencil(particles, self.horizon)
                return LatticeBonds(particles, stencil, self.kernel, visibility, elastic)
            points = np.vstack([particles.position, particles.ghosts])
            neighbours = all_neighbours(points, self.horizon, len(particles))
        with self.journal.stage("weights"):
            return ScatteredBonds(particles, neighbours, self.kernel, visibility, elastic)

    @cached_property
    def faces(self) -> SmoothFaces:
        return SmoothFaces(self.particles.cells.panels.surface)

    @cached_property
    def walls(self) -> Walls:
        return Walls.of(self.body.surface(np.inf))

    @cached_property
    def thinnest_wall(self) -> float:
        return self.walls.thinnest(self.spacing)

    @cached_property
    def local_cells(self) -> CutCells:
        """The local problem's grid: the particles' own, unless a finer one is given or needed."""
        cells = self.particles.cells
        if not self._solves_locally:
            return cells
        inspector = Inspector(self.journal, self.slab)
        with self.journal.stage("geometry"):
            if self._local_spacing is None:
                cells = self._refined(cells, inspector)
                self.size = replace(self.size, local_spacing=cells.grid.spacing)
            elif self._local_spacing != self.spacing:
                cells = self._cells(self._local_spacing)
            inspector.report_closed_voids(cells)
        return cells

    @property
    def can_bend(self) -> bool:
        return self.vector and self.dimension > 1

    def _refined(self, cells: CutCells, inspector: Inspector) -> CutCells:
        """`cells`, made finer for thin walls and for the ends of slits, as far as that is quick."""
        components = self.dimension if self.vector else 1
        finest = quick_spacing(self.surface, self.spacing, components)
        if self.can_bend and finest < self.spacing:
            spacing = spacing_to_bend(self.thinnest_wall, self.spacing, finest)
            if spacing < self.spacing:
                cells = self._cells(spacing)
        spacing = max(finest, self.spacing / _SLIT_REFINEMENT)
        if spacing < 0.8 * cells.grid.spacing and inspector.has_slit_end(cells):
            cells = self._cells(spacing)
        return cells

    def layout_on(self, grid: Grid, site: Ints) -> Layout:
        return layout_of(grid, site, self.slab, self.team)

    def _measure(self, body: Body | None, cloud: Cloud) -> tuple[Body, float, bool]:
        self.team.refuse("a case with your own particles")
        count, d = cloud.position.shape
        if body is not None and body.dimension != d:
            raise InputError(f"particles: are {d}D, but the body is {body.dimension}D")
        with self.journal.stage("geometry"):
            lattice = recognise_lattice(cloud)
            body = body or enclose(cloud, lattice)
        ratio = body.surface(np.inf).volume / cloud.volume.sum()
        if not 0.8 < ratio < 1.25:
            self.journal.note(
                f"particles: the body's volume is {ratio:.3g} times the sum of theirs, and is the "
                "one that counts; unless their volumes include a thickness, check that they fill it"
            )
        if lattice is not None and lattice.regular:
            self._through = lattice.origin
            return body, float(lattice.spacing[0]), True
        return body, (body.surface(np.inf).volume / count) ** (1 / d), False

    def _grid(self, spacing: float) -> Grid:
        through = self._through if spacing == self.spacing else None
        return Grid.covering(self._bounds, spacing, through)

    def _cells(self, spacing: float) -> CutCells:
        return CutCells(self.surface, self._grid(spacing).window(self.slab))

    def _size(self) -> memory.Size:
        coarse, share = self.body.surface(np.inf), 1 / self.team.size
        extent = np.ptp(self._bounds, axis=0)
        h, local = self.spacing, max(self._local_spacing or self.spacing, 1e-30 * extent.max())
        padded = extent + 2 * self.horizon
        curved = coarse.areas[np.isin(coarse.patch, list(coarse.curved))].sum()
        facets = len(coarse.facets) + curved / min(h, local) ** (self.dimension - 1)
        return memory.Size(
            self.dimension, share * coarse.volume, share * padded.prod(),
            share * coarse.areas.sum(), facets, self.horizon, h, local, not self._regular,
            self.vector,
        )  # fmt: skip
