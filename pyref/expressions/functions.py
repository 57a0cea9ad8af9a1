"""exp, log, sin, cos, tanh and atan2 from + - * / alone, so that every target gets the same bits.

The arguments are numpy scalars inside the domains that `evaluate` checks.
"""

import math
from collections.abc import Sequence

from pyref.expressions.series import Series
from pyref.precision import Real

_ROOT_HALF = math.sqrt(0.5)
TANH_IS_ONE = 20.0  # from here on, in any precision


def exp(x: Real, series: Series) -> Real:
    """2^k exp(r), where r is within half of ln 2."""
    if x < series.exp_range[0]:
        return type(x)(0)
    k = _nearest_whole(x * (1 / sum(series.ln2)), series)
    r = _less_multiple(x, k, series.ln2)
    near_one = 1 + (r + (r * r) * _polynomial(series.exp, r))
    scale = type(x)(2.0 ** abs(int(k)))
    return near_one / scale if k < 0 else near_one * scale


def tanh(x: Real, series: Series) -> Real:
    """From exp(2x) - 1, which has its own series near 0, where the difference would lose digits."""
    twice = 2 * min(abs(x), type(x)(TANH_IS_ONE))
    is_small = twice < series.ln2[0] / 2
    excess = twice + (twice * twice) * _polynomial(series.exp, twice) if is_small else exp(twice, series) - 1
    size = excess / (excess + 2)
    return -size if x < 0 else size


def log(x: Real, series: Series) -> Real:
    """k ln 2 + log(1 + f), where 1 + f is within a factor of root 2 of 1."""
    real = type(x)
    fraction, k = math.frexp(x)
    if real(fraction) < _ROOT_HALF:
        fraction, k = 2 * fraction, k - 1
    f = real(fraction) - 1
    s = f / (2 + f)
    square = s * s
    near_zero = f - s * (f - square * _polynomial(series.log, square))
    high, low = series.ln2
    return real(k) * high + (near_zero + real(k) * low)


def sin(x: Real, series: Series, quarter_turns: int = 0) -> Real:
    """The sine or the cosine of what is left of x after a whole number of right angles."""
    k = _nearest_whole(x * (2 / math.pi), series)
    r = _less_multiple(x, k, series.half_pi)
    square = r * r
    quadrant = (int(k) + quarter_turns) % 4
    if quadrant % 2:
        value = 1 + square * _polynomial(series.cos, square)
    else:
        value = r + (r * square) * _polynomial(series.sin, square)
    return -value if quadrant >= 2 else value


def cos(x: Real, series: Series) -> Real:
    return sin(x, series, quarter_turns=1)


def atan2(y: Real, x: Real, series: Series) -> Real:
    """The angle in the first octant, from its nearer edge, and then mirrored into place."""
    short, long = sorted((abs(y), abs(x)))
    from_diagonal = short + short > long
    t = (short - long) / (short + long) if from_diagonal else short / long
    square = t * t
    angle = t + (t * square) * _polynomial(series.atan, square)
    if from_diagonal:
        angle = math.pi / 4 + angle
    if abs(y) > abs(x):
        angle = math.pi / 2 - angle
    if x < 0:
        angle = math.pi - angle
    return -angle if y < 0 else angle


def _nearest_whole(x: Real, series: Series) -> Real:
    return (x + series.rounder) - series.rounder


def _less_multiple(x: Real, k: Real, parts: Sequence[float]) -> Real:
    for part in parts:
        x = x - k * part
    return x


def _polynomial(coefficients: Sequence[float], x: Real) -> Real:
    total = type(x)(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = coefficient + x * total
    return total
