"""What the filter does to a sensor's white noise. These are worked out once, for the generated constants."""

import math
from collections.abc import Sequence

import numpy as np

from pyref.families.equation.spec.model import Source
from pyref.precision import Array

_DIFFERENCES = ((1.0,), (0.5, 0.0, -0.5), (1.0, -2.0, 1.0))  # the taps of a value, a rate and its rate
_ANGLES = np.geomspace(1e-10, math.pi, 4000)


def noise_gain(chain: Sequence[Source], filter_gain: float, sample_time: float) -> float:
    """The deviation behind the filter, for a deviation of 1 in the signal that the chain starts from."""
    back = np.exp(-1j * _ANGLES)
    response = np.polyval(_DIFFERENCES[chain[0].order], back) / sample_time ** chain[0].order
    response = response * (filter_gain / (1 - (1 - filter_gain) * back)) ** 3
    for source in chain:
        if source.kind == "lag":
            response = response / (1 + 2j * np.tan(_ANGLES / 2) * source.amount / sample_time)
    return _rounded(math.sqrt(np.trapezoid(np.abs(response) ** 2, _ANGLES) / math.pi))


def fade_scales(order: int, filter_gain: float, stride: int, rows: int) -> list[float]:
    """For the first rows after a fade-in: what gives a derivative's noise its usual size."""

    def deviation(strides: int) -> float:
        weights = _window(filter_gain, strides * stride, stride)
        return float(np.linalg.norm(np.convolve(weights, _DIFFERENCES[order])))

    usual = deviation(2 * rows)
    return [_rounded(usual / deviation(row + 1)) for row in range(rows)]


def _window(filter_gain: float, samples: int, stride: int) -> Array:
    """The weight of each sample since the start, in the filter's output."""
    ages, progress = np.arange(samples)[::-1], np.minimum(np.arange(1, samples + 1) / stride, 1)
    impulse = filter_gain**3 * (ages + 1) * (ages + 2) / 2 * (1 - filter_gain) ** ages
    weights: Array = impulse * progress**2 * (3 - 2 * progress)
    return weights


def _rounded(value: float) -> float:
    """To few digits, so that every computer's library gives the same."""
    return float(f"{value:.3g}")
