"""From P and the residuals to a standard deviation for each parameter."""

from statistics import NormalDist

import numpy as np

from pyref.families.regression.pipeline import PolynomialSpec
from pyref.precision import Array

# Equally likely sizes of a normal error, in deviations.
_NORMAL_SIZES = np.array([NormalDist().inv_cdf(0.5 + (i + 0.5) / 200) for i in range(100)])


def has_uncertainty(spec: PolynomialSpec) -> bool:
    """Not where the weights depend on the regressor or differ among outputs, which P does not record."""
    pipeline = spec.pipeline
    return pipeline.has_variance and (pipeline.uniform_weights or pipeline.absolute_variance)


def standard_deviations(spec: PolynomialSpec, variance: Array, noise: float) -> Array:
    """P is the inverse of a weighted sum of x x', so the weight must be taken out again."""
    if spec.pipeline.absolute_variance:
        return np.sqrt(np.maximum(variance.astype(np.float64), 0))
    deviations: Array = np.sqrt(np.maximum(variance.astype(np.float64), 0) * mean_weight(spec, noise)) * noise
    return deviations


def mean_weight(spec: PolynomialSpec, noise: float) -> float:
    """Of a sample, under normal noise of this deviation."""
    return float(spec.pipeline.weight_of(np.maximum(noise * _NORMAL_SIZES, 1e-100)).mean())
