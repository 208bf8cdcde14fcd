"""K and G at every tip of a static solution.

The tip frame has x_1 ahead of the tip and x_2 along the crack's normal. In 2D x_2 is x_1 turned
anticlockwise. In 3D it is the normal whose largest component is positive, and x_3 = x_1 × x_2.
K_I, K_II and K_III have the signs of σ_22, σ_12 and σ_23 just ahead of the tip.
"""

from itertools import combinations

import numpy as np

from ...assembly.case import AssembledCase
from ...errors import format_point
from ...runtime.arrays import Floats
from ..result_data import CrackFront, Report
from .faces import FaceValues, face_values, overlap_warnings
from .fronts import fronts_of, shared_front
from .integral import TipIntegral
from .obstacles import INTERFACE, Obstacles, Room
from .onset import load_factors
from .sided_crack import SidedCrack
from .smoothing import smoothed
from .stations import Station, stations_on
from .tip_samples import TipSamples, free_strain_and_slope, tip_samples
from .williams import Moduli

_ON_INTERFACE = 1e-3  # horizons
_ENOUGH_ROOM = 3.0  # horizons
_MOST_GRADING = 0.1


def stress_intensities(
    case: AssembledCase, u: Floats, gradient: Floats
) -> tuple[dict[str, CrackFront], Report]:
    """Each crack's front, and with a toughness the report's "load_factor".

    `u` (N, d) and `gradient` (N, d, d) are this process's. The results are the whole body's.
    """
    domain = case.domain
    layout = case.particles.layout
    d = domain.dimension
    wide_u = layout.widen(u)
    wide_gradient = layout.widen(gradient.reshape(-1, d * d)).reshape(-1, d, d)

    heating = free_strain_and_slope(case)

    fronts = {}
    cracks = [SidedCrack(crack, domain) for crack in domain.cracks]
    messages = _shared_front_warnings(cracks)
    for sided in cracks:
        crack = sided.crack
        faces = face_values(case, sided, wide_u, wide_gradient)
        fronts[crack.name], warnings = _front(case, sided, wide_gradient, heating, faces)
        messages += warnings + overlap_warnings(case, crack.name, faces, u)
    domain.restate("stress intensity", messages)

    has_toughness = any(each.fracture_energy or each.toughness for each in case.solid.fracture)
    if not has_toughness and case.operators.breaking_limit is None:
        return fronts, {}
    factors = [_load_factor(case, front) for front in fronts.values()]
    return fronts, {"load_factor": min(factors)}


def _load_factor(case: AssembledCase, front: CrackFront) -> float:
    """Each tip has the toughness of the material that it is in."""
    limit = case.operators.breaking_limit
    least = np.inf
    for row in np.flatnonzero(case.domain.partition.holds(front.position)):
        tip = front.position[row, None]
        energy = case.solid.fracture_at(tip)[0] if limit is None else limit.fracture_energy_at(tip)
        if energy.item():
            least = min(
                least, load_factors(front.k[row, None], _moduli_at(case, tip), energy.item())[0]
            )
    return float(case.domain.partition.joined(np.array([least])).min())


def _moduli_at(case: AssembledCase, point: Floats) -> Moduli:
    """At one `point` (1, d), which this process holds."""
    moduli = case.solid.moduli(point)
    return Moduli(moduli.lame.item(), moduli.shear.item())


def _shared_moduli_at(case: AssembledCase, point: Floats) -> Moduli:
    """The same on every process."""
    partition = case.domain.partition
    own = _moduli_at(case, point) if partition.holds(point)[0] else (0.0, 0.0)
    return Moduli(*partition.sum(np.array(own)).tolist())


def _front(
    case: AssembledCase,
    sided: SidedCrack,
    gradient: Floats,
    heating: Floats | None,
    faces: FaceValues,
) -> tuple[CrackFront, list[str]]:
    domain = case.domain
    d = domain.dimension
    stretches = fronts_of(sided)
    if not stretches:
        return CrackFront(np.empty((0, d)), np.empty((0, d)), np.empty(0)), []

    obstacles = Obstacles(case, sided, stretches)
    stations = [station for front in stretches for station in stations_on(front, domain.horizon)]
    rooms = {station: obstacles.room(station) for station in stations}
    # The inside of a sharp corner has no value of its own.
    if d == 3 and not all(room.is_blocked for room in rooms.values()):
        rooms = {
            station: room
            for station, room in rooms.items()
            if not (room.is_blocked and _is_near_end(station, domain.horizon))
        }

    k: Floats = np.empty((len(rooms), d))
    of_modes = np.empty(k.shape)
    grading = 0.0
    for row, (station, room) in enumerate(rooms.items()):
        moduli = _shared_moduli_at(case, station.position[None])
        of_modes[row] = moduli.of_modes(d)
        integral = TipIntegral(station, room.radius, obstacles, moduli, domain.horizon)
        near = tip_samples(case, sided, station, room.radius, gradient, heating)
        if case.solid.varying and room.distance >= _ENOUGH_ROOM * domain.horizon:
            change = np.abs(case.solid.modulus(near.position) / moduli.shear - 1)
            grading = max(grading, domain.partition.largest(change))
        k[row] = domain.partition.sum(integral.share_of_k(near, faces, _free_motion(case, near)))
    radii = np.array([room.radius for room in rooms.values()])
    k = smoothed(k, list(rooms), radii, domain.horizon)
    position = np.array([station.position for station in rooms])
    front = CrackFront(position, k, (k**2 / of_modes).sum(axis=1))
    return front, _room_warnings(sided, rooms) + _grading_warnings(sided, grading)


def _free_motion(case: AssembledCase, near: TipSamples) -> Floats:
    """(d, d) the mean rotation and thermal strain over the domain."""
    partition = case.domain.partition
    total = partition.sum(np.einsum("n,nij->ij", near.volume, near.gradient))
    expansion = partition.sum(float(near.volume @ near.heating[:, 0])) * np.eye(len(total))
    volume = partition.sum(float(near.volume.sum()))
    return ((total - total.T) / 2 + expansion) / volume if volume else total


def _grading_warnings(sided: SidedCrack, grading: float) -> list[str]:
    if grading <= _MOST_GRADING:
        return []
    return [
        f"crack {sided.crack.name!r}: K is rough, because the modulus changes by {grading:.0%} "
        "round the tip, and the integral takes it as uniform"
    ]


def _is_near_end(station: Station, horizon: float) -> bool:
    return station.distance_to_end < _ENOUGH_ROOM * horizon


def _shared_front_warnings(cracks: list[SidedCrack]) -> list[str]:
    messages = []
    for first, second in combinations(cracks, 2):
        point = shared_front(first, second)
        if point is not None:
            messages.append(
                f"cracks {first.crack.name!r} and {second.crack.name!r} both end at "
                f"{format_point(point + 0.0)}, so neither gives K there, and load_factor leaves "
                "that place out; let only one of them reach it"
            )
    return messages


def _room_warnings(sided: SidedCrack, rooms: dict[Station, Room]) -> list[str]:
    """One for each cramped tip; in 3D, for the worst point of the front.

    A front is always cramped where it meets a surface at a slant, whatever the horizon, so its
    ends count only if it has no other points.
    """
    horizon = sided.domain.horizon
    judged = [station for station in rooms if not _is_near_end(station, horizon)]
    judged = judged or [max(rooms, key=lambda station: rooms[station].distance)]
    if sided.domain.dimension == 3:
        judged = [min(judged, key=lambda station: rooms[station].distance)]

    messages = []
    for station in judged:
        room = rooms[station]
        if room.distance >= _ENOUGH_ROOM * horizon * (1 - 1e-3):
            continue
        cause = f"it is only {room.distance / horizon:.2g} horizons from {room.nearest}"
        if not room.nearest:
            cause = "the crack is too small, or turns too sharply there, for this horizon"
        mend = f"use a horizon under {room.distance / _ENOUGH_ROOM:.2g}, and a spacing to match"
        if room.nearest == INTERFACE and room.distance < _ON_INTERFACE * horizon:
            cause = "it lies on the edge of another material"
            mend = "K is for a tip in one material, and no horizon mends that"
        messages.append(
            f"crack {sided.crack.name!r}: K at {format_point(station.position + 0.0)} is rough, "
            f"because {cause}; {mend}"
        )
    return messages
