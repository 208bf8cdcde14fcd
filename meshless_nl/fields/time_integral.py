"""The integral of a datum over time, as a datum itself."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Floats
from .field import Field
from .sampler import SampledData

_PARTS = 16  # each is sampled 15 times at least, so that a short pulse is seen
_TOLERANCE = 1e-9
_ACCEPTABLE = 1e-5


def time_integral(rate: SampledData) -> SampledData:
    """From t = 0."""

    def evaluate(points: Floats, time: float, normals: Floats | None) -> Floats:
        from scipy.integrate import quad_vec

        if time == 0:
            return np.zeros((len(points), rate.width))
        if not rate.field.depends_on_time:
            return time * rate(points, time, normals)

        def at(instant: float) -> Floats:
            return rate(points, instant, normals)

        breaks = np.linspace(0, time, _PARTS + 1)[1:-1]
        total, error = quad_vec(
            at, 0, time, epsrel=_TOLERANCE, norm="max", points=breaks, quadrature="gk15", limit=2000
        )
        size = max(np.abs(at(instant)).max() for instant in breaks) * time
        if error > _ACCEPTABLE * max(size, np.abs(total).max()):
            raise InputError(
                f"{rate.key}: changes too abruptly to be integrated up to t = {time:g}; give its "
                "integral as a `value`"
            )
        return total

    contents = ("integral", rate.field.contents)
    return replace(rate, field=Field(rate.field.setting, evaluate, contents, depends_on_time=True))
