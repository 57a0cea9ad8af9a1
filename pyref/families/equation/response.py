"""What the filter does to a sensor's white noise. These are worked out once, for the generated constants."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pyref.families.equation.spec.model import Source
from pyref.precision import Array

_DIFFERENCES = ((1.0,), (0.5, 0.0, -0.5), (1.0, -2.0, 1.0))  # the taps of a value, a rate and its rate
_ANGLES = np.geomspace(1e-10, math.pi, 4000)
_LEAST_PART = 1e-4  # of a chain's deviation; a smaller one is lost in the rounding of the others
Chain = tuple[Source, ...]  # a signal's source, and the operators that it then passes
Spectrum = NDArray[np.complex128]


def noise_parts(chains: Sequence[Chain], filter_gain: float, sample_time: float) -> list[list[float]]:
    """One signal's noise behind the filter, as independent parts, with each chain's deviation in each.

    Chains such as y and delay(y, 1) carry nearly the same noise, which then cancels in their difference.
    """
    left = [_response(chain, filter_gain, sample_time) for chain in chains]
    sizes = [math.sqrt(_covariance(response, response)) for response in left]
    parts = []
    for i, size in enumerate(sizes):
        own = math.sqrt(_covariance(left[i], left[i]))
        if own > _LEAST_PART * size:
            unit = left[i] / own
            shared = [_covariance(response, unit) for response in left]
            left = [response - amount * unit for response, amount in zip(left, shared, strict=True)]
            parts.append([_part(amount, whole) for amount, whole in zip(shared, sizes, strict=True)])
    return parts


def _part(amount: float, whole: float) -> float:
    """Its share has more digits than the whole, as two shares may nearly cancel."""
    return _rounded(whole) * _rounded(amount / whole, 5) if abs(amount) > _LEAST_PART * whole else 0.0


def _response(chain: Chain, filter_gain: float, sample_time: float) -> Spectrum:
    """Of the chain and the filter. A difference is centred, so it has no delay."""
    back, order = np.exp(-1j * _ANGLES), chain[0].order
    difference = np.polyval(_DIFFERENCES[order][::-1], back) / (back if order else 1) / sample_time**order
    response = difference * (filter_gain / (1 - (1 - filter_gain) * back)) ** 3
    for source in chain:
        if source.kind == "lag":
            response = response / (1 + 2j * np.tan(_ANGLES / 2) * source.amount / sample_time)
        elif source.kind == "delay":
            response = response * np.exp(-1j * _ANGLES * source.amount)
    return np.asarray(response, np.complex128)


def _covariance(first: Spectrum, second: Spectrum) -> float:
    return float(np.trapezoid((first * second.conj()).real, _ANGLES) / math.pi)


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


def _rounded(value: float, digits: int = 3) -> float:
    """To few digits, so that every computer's library gives the same."""
    return float(f"{value:.{digits}g}")
