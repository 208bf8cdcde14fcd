"""The interaction integral of a solution with Williams's fields, over a domain round a tip.

In the tip frame, with the solution's σ and u, and a Williams field's stress s and v = ∂u/∂x_1,

    P_j = σ_ij v_i + s_ij ∂u_i/∂x_1 - (s : ∇u - ε tr s) δ_1j,

where ε is the thermal strain.

For a weight q that vanishes on the edge of the domain and on every obstacle,

    2 K / (K² / G) ∫ q ds = ∫ (P · ∇q + q div P) dV - ∫ q P · n dA,

where s runs along the front and A over the crack's faces. Only body forces, a slope of ε and a
curved front give P a divergence, and only faces that leave the tip's plane give it a flux.
"""

from dataclasses import dataclass

import numpy as np

from ...geometry.surface import dot
from ...runtime.arrays import Floats, Mask
from .faces import FaceValues
from .obstacles import Obstacles
from .stations import Located, Station
from .tip_samples import SLICES, TipSamples
from .williams import Moduli, tip_gradients

_PLATEAU = 0.4  # of the domain's radius: q is level here, where the solution is not classical
_SMALL = 1e-5  # of the domain's radius: a step for differences
_FLAT = 1e-9  # radians


@dataclass(frozen=True, eq=False)
class TipIntegral:
    """The domain is a disc, or a length of tube round the front, of this `radius`."""

    station: Station
    radius: float
    obstacles: Obstacles
    moduli: Moduli
    horizon: float

    def share_of_k(self, near: TipSamples, faces: FaceValues, rotation: Floats) -> Floats:
        """(d,) what these points and faces add to K.

        A rigid `rotation` (d, d), with any uniform thermal strain, adds nothing but quadrature
        error. So it is taken off first.
        """
        integral = self._over_volume(near, rotation) - self._over_faces(faces, rotation)
        return self.moduli.of_modes(len(rotation)) * integral / (2 * self._front_weight())

    def _over_volume(self, near: TipSamples, rotation: Floats) -> Floats:
        at = self.station.locate(near.position)
        gradient = at.axes @ (near.gradient - rotation) @ at.axes.mT
        d = len(rotation)
        free_strain = near.heating[:, 0] - np.trace(rotation) / d
        elastic = gradient - free_strain[:, None, None] * np.eye(d)
        stress = self.moduli.stress(elastic)
        field = self._williams(at, dot(near.side, at.axes[:, 1]) > 0)
        field_stress = self.moduli.stress(field)
        advance = field[..., 0]

        work = np.einsum("mnij,nij->mn", field_stress, elastic)
        flux = np.einsum("nij,mni->mnj", stress, advance)
        flux += np.einsum("mnij,ni->mnj", field_stress, gradient[..., 0])
        flux[..., 0] -= work

        divergence = -dot(advance, np.einsum("nij,nj->ni", at.axes, near.source))
        divergence += np.einsum("mnii->mn", field_stress) * dot(at.axes[:, 0], near.heating[:, 1:])
        if self.station.curvature:
            # The frame turns along the front, and the straight front's stress is out of balance.
            imbalance = field_stress[..., 0] * [1, 1, 2]
            imbalance[..., 0] -= field_stress[..., 2, 2]
            turning = stress[:, 2, 2] * advance[..., 0] - stress[:, 0, 2] * advance[..., 2]
            turning += dot(field_stress[..., 2], gradient[..., 2]) - work
            turning += dot(imbalance, gradient[..., 0])
            divergence += turning * self.station.curvature / np.maximum(at.widening, _FLAT)

        clearance, away = self.obstacles.clearance(near.position)
        weight = self._weight(at.radius, at.along, clearance)
        slope = self._weight_slope(at, clearance, np.einsum("nij,nj->ni", at.axes, away))
        return (dot(flux, slope) + weight * divergence) @ near.volume

    def _over_faces(self, faces: FaceValues, rotation: Floats) -> Floats:
        """The faces carry no traction, which leaves only derivatives along them."""
        station = self.station
        at = station.locate(faces.samples.centre)
        tilt = np.linalg.norm(np.delete(faces.samples.normal @ station.axes.T, 1, axis=1), axis=1)
        is_off_plane = (tilt > _FLAT) | (np.abs(at.above) > _FLAT * self.radius)
        is_inside = (at.radius < self.radius) & (np.abs(at.along) < station.half_window)
        rows = np.flatnonzero(is_off_plane & is_inside)
        if not len(rows):
            return np.zeros(len(rotation))

        samples = faces.samples.only(rows)
        at = station.locate(samples.centre)
        normal = np.einsum("nij,nj->ni", at.axes, samples.normal)
        outward = -normal * np.sign(normal[:, 1:2])  # of the upper face
        # On the lower face both the normal and Williams's field change sign, so the two add.
        gradient = at.axes @ (faces.gradient[:, rows] - rotation).sum(axis=0) @ at.axes.mT
        field_stress = self.moduli.stress(self._williams(at, np.ones(len(rows), bool)))
        tangential = gradient[..., :1] * outward[:, None] - gradient * outward[:, :1, None]
        weight = self._weight(at.radius, at.along, self.obstacles.clearance(samples.centre)[0])
        return np.einsum("mnij,nij,n->m", field_stress, tangential, weight * samples.area)

    def _williams(self, at: Located, is_above: Mask) -> Floats:
        """The fields carry on past the tip's plane, so that they jump on the real crack."""
        angle = np.arctan2(at.above, at.ahead)
        is_past = (at.ahead < 0) & (is_above != (angle > 0))
        angle = np.where(is_past, angle - np.copysign(2 * np.pi, angle), angle)
        radius = np.maximum(at.radius, _FLAT * self.radius)
        return tip_gradients(radius, angle, self.moduli, at.axes.shape[1])

    def _weight(self, radius: Floats, along: Floats, clearance: Floats) -> Floats:
        """q (n,) at these distances from the front, along it, and from the nearest obstacle."""
        half_window = self.station.half_window
        weight = _rise((1 - radius / self.radius) / (1 - _PLATEAU))
        weight *= _rise(1 - np.abs(along) / half_window)
        return weight * _rise(clearance / min(self.horizon, half_window))

    def _weight_slope(self, at: Located, clearance: Floats, away: Floats) -> Floats:
        """∇q (n, d) in the tip frame, in which `away` (n, d) is the clearance's gradient.

        Along the front it is the difference across a cell of the rule, so that it sums to zero.
        """
        d = away.shape[1]
        steps = [_SMALL * self.radius] * 2 + [2 * self.station.half_window / SLICES]
        slope = np.empty(away.shape)
        for axis in range(d):
            shift = np.eye(3)[axis] * steps[axis] / 2
            length = steps[axis] * (np.maximum(at.widening, _FLAT) if axis == 2 else 1.0)
            after, before = (
                self._weight(
                    np.hypot(at.ahead + sign * shift[0], at.above + sign * shift[1]),
                    at.along + sign * shift[2],
                    clearance + sign * away[:, axis] * length / 2,
                )
                for sign in (1, -1)
            )
            slope[:, axis] = (after - before) / length
        return slope

    def _front_weight(self) -> float:
        """∫ q ds, or in 2D q at the tip."""
        station = self.station
        length = 2 * station.half_window if len(station.origin) == 3 else 0.0
        along = length * ((np.arange(SLICES) + 0.5) / SLICES - 0.5)
        zero = np.zeros(SLICES)
        clearance, _ = self.obstacles.clearance(station.place(zero, zero, along))
        return float(self._weight(zero, along, clearance).mean() * (length or 1.0))


def _rise(share: Floats) -> Floats:
    """A smooth step from 0 to 1 as the `share` goes from 0 to 1."""
    return np.sin(np.pi / 2 * np.clip(share, 0, 1)) ** 2
