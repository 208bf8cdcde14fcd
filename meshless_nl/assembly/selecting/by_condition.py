"""`where`: the surface points that meet a condition, cut at the patch's true edge."""

import numpy as np

from ...errors import InputError
from ...fields.sampler import SampledData
from ...geometry.cut_cells.panels import Panels
from ...runtime.arrays import Floats, Mask
from ..domain import Domain
from .pick import Pick
from .slivers import Slivers


def pick_by_condition(domain: Domain, pick: Pick, condition: SampledData) -> Pick:
    """The part of `pick` where `condition` is true."""

    def holds(panels: Panels, points: Floats) -> Mask:
        on_true_surface = panels.surface.snap(points, panels.surface.patch[panels.facet])
        values = condition(on_true_surface, 0.0, panels.normal)[:, 0]
        if ((values != 0) & (values != 1)).any():
            raise InputError(f'{condition.key}: must be true or false, such as "x < 1e-9"')
        return values == 1

    among = pick.chosen
    pick, parent = pick.cut(holds, among)
    pick = _without_spill(pick)
    among = among[parent]

    slivers = Slivers(domain, holds, pick, among)
    round_faces = slivers.round_faces_meant()
    for face in round_faces:
        on_face = among & (domain.faces.of_facet[pick.panels.facet] == face)
        truly, parent = pick.cut(slivers.on_true_shape(face), on_face)
        pick = truly.choosing(np.where(on_face[parent], truly.chosen, pick.chosen[parent]))
        among = among[parent]
    if round_faces:
        pick = _without_spill(pick)
        slivers = Slivers(domain, holds, pick, among)

    if place := slivers.place():
        domain.log.note(
            f"{condition.key}: takes only slivers of the face near {place}; to select whole "
            "faces use `at` (`inspect` lists them), or change the tolerance"
        )
    return pick


def _without_spill(pick: Pick) -> Pick:
    """Less any hairline that it takes just round a sharp edge."""
    panels = pick.panels
    near = panels.grid.around(panels.cell[pick.chosen], 0)[panels.cell]
    spill = np.zeros(len(panels), bool)
    spill[near] = panels[near].spill(pick.chosen[near])
    return pick.choosing(pick.chosen & ~spill)
