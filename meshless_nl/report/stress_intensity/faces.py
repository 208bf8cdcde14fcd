"""The solution on a crack's two faces, and where they pass through each other."""

from typing import NamedTuple

import numpy as np

from ...assembly.case import AssembledCase
from ...errors import format_point
from ...geometry.cracks.crossing import crossed
from ...geometry.surface import dot
from ...runtime.arrays import Floats
from .sided_crack import FaceSamples, SidedCrack

_PROBE = 0.9  # spacings from a face: a lattice's particle nearest there is on that side
_SHARE_OF_JUMP = 0.02  # of the largest jump: a smaller overlap is within the solution's error
_SKIN = 0.5  # horizons: times the strain, how far a face's skin may swell or shrink
_ROUNDING = 1e-7  # of the largest displacement


class FaceValues(NamedTuple):
    """At this process's `samples`, from the nearest particle on either side.

    jump      (n, d) u on the side that the normal points to, less u on the other
    gradient  (2, n, d, d) on those two sides
    """

    samples: FaceSamples
    jump: Floats
    gradient: Floats


def face_values(case: AssembledCase, sided: SidedCrack, u: Floats, gradient: Floats) -> FaceValues:
    """`u` and `gradient` are the window's. Samples without a particle on each side are dropped."""
    domain = case.domain
    window = case.particles.window
    samples = sided.samples.only(domain.partition.holds(sided.samples.centre))
    is_faced = np.ones(len(samples.area), bool)
    values = []
    slopes = []
    for side in (1, -1):
        step = side * domain.spacing * samples.normal
        nearest = window.nearest(samples.centre + _PROBE * step)
        position = window.position[nearest]
        offset = samples.centre - position
        is_faced &= np.linalg.norm(offset, axis=1) < domain.horizon
        is_faced &= ~crossed(domain.cracks, samples.centre + step / 10, position, domain.spacing)
        values.append(u[nearest] + np.einsum("nij,nj->ni", gradient[nearest], offset))
        slopes.append(gradient[nearest])
    jump = values[0] - values[1]
    return FaceValues(samples.only(is_faced), jump[is_faced], np.array(slopes)[:, is_faced])


def overlap_warnings(case: AssembledCase, name: str, faces: FaceValues, u: Floats) -> list[str]:
    """One message if the faces pass through each other by more than noise."""
    partition = case.domain.partition
    overlap = -dot(faces.jump, faces.samples.normal)
    strain = np.abs(faces.gradient + faces.gradient.mT).max(axis=(0, 2, 3), initial=0) / 2
    noise = _SKIN * case.domain.horizon * strain
    noise += _SHARE_OF_JUMP * partition.largest(np.linalg.norm(faces.jump, axis=1))
    noise += _ROUNDING * partition.largest(np.abs(u))
    is_real = overlap > noise
    if not partition.any(is_real.any()):
        return []

    rows = np.flatnonzero(is_real)
    worst = rows[np.argsort(overlap[rows])[-1:]]
    candidates = partition.joined(np.column_stack([overlap[worst], faces.samples.centre[worst]]))
    depth, *place = candidates[candidates[:, 0].argmax()]
    return [
        f"crack {name!r}: its faces pass through each other, by up to {depth:.3g} near "
        f"{format_point(place)}; there is no contact, so u and K are not those of a closed crack. "
        "Check the loads' directions"
    ]
