"""The numbers on which floating-point code goes wrong."""

import numpy as np

from pyref.core.spec import Spec


def awkward_values(spec: Spec) -> list[float]:
    real, info = spec.format.dtype.type, np.finfo(spec.format.dtype)
    limit = real(spec.guards["input_limit"])
    refused = [np.nan, np.inf, -np.inf, 1e38, -info.max, np.nextafter(limit, real(np.inf))]
    return [*refused, 0.0, -0.0, info.smallest_subnormal, -info.tiny, 1e-30, limit, -limit]
