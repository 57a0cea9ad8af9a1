"""From P and the residuals to a standard deviation for each parameter."""

from statistics import NormalDist

import numpy as np

from pyref.core.spec import Spec
from pyref.precision import Array

# Equally likely sizes of a normal error, in deviations.
_NORMAL_SIZES = np.array([NormalDist().inv_cdf(0.5 + (i + 0.5) / 200) for i in range(100)])


def noise_deviation(residuals: Array) -> float:
    """The root mean square, without what lies past 4 deviations as the upper quartile measures them."""
    sizes = np.abs(residuals[np.isfinite(residuals)].astype(np.float64))
    if not sizes.size:
        return float("nan")
    # Not the median, which is near zero for a quantised signal that often rests.
    typical = np.quantile(sizes, 0.75) / 1.15 or np.inf
    return float(np.sqrt(np.mean(sizes[sizes <= 4 * typical] ** 2)))


def has_uncertainty(spec: Spec) -> bool:
    """Not where the weights depend on the regressor or differ among outputs, which P does not record."""
    pipeline = spec.pipeline
    return pipeline.has_variance and (pipeline.uniform_weights or pipeline.absolute_variance)


def standard_deviations(spec: Spec, variance: Array, noise: float) -> Array:
    """P is the inverse of a weighted sum of x x', so the weight must be taken out again."""
    if spec.pipeline.absolute_variance:
        return np.sqrt(np.maximum(variance.astype(np.float64), 0))
    deviations: Array = np.sqrt(np.maximum(variance.astype(np.float64), 0) * mean_weight(spec, noise)) * noise
    return deviations


def mean_weight(spec: Spec, noise: float) -> float:
    """Of a sample, under normal noise of this deviation."""
    return float(spec.pipeline.weight_of(np.maximum(noise * _NORMAL_SIZES, 1e-100)).mean())
