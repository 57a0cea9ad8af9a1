"""What a right model's residual must not show: a tie to its own past, or to the inputs' past.

Each test needs a correlation that chance does not explain, and one that is large enough to matter.
"""

import math
from statistics import NormalDist

import numpy as np

from codegen.study.fitting.least_squares import least_squares
from codegen.study.fitting.series import delayed
from pyref.precision import Array

_BY_CHANCE = 0.002  # how often a test may fire on white noise
_MATTERS = 0.12
_OWN_LAGS, _POOLED_LAGS = 10, (6, 24)


def with_itself(errors: Array) -> float:
    """The correlation at the first lag that has one, or 0. `errors` are 0 where they are left out."""
    lags = range(1, min(_OWN_LAGS, len(errors) // 4) + 1)
    for lag in lags:
        if found := _correlation(errors[lag:], errors[:-lag], len(lags)):
            return found
    # A wrong time constant leaves a little at each of many lags. Less than none is only adaptation.
    totals = np.cumsum(errors)
    pooled = (totals - delayed(totals, length) for length in _POOLED_LAGS)
    return max(0.0, *(_correlation(errors[2:], past[:-2], len(_POOLED_LAGS)) for past in pooled))


def with_input(errors: Array, u: Array, lags: range) -> float:
    """The largest correlation with the input or its steps at these lags, or 0."""
    # Chance is known only for white errors, so their own past is taken out first.
    past = np.column_stack([delayed(errors, lag) for lag in range(1, _OWN_LAGS + 1)])
    white = np.where(errors != 0, least_squares(past, errors).errors, 0.0)
    found = [
        _correlation(white[lag:], signal[: len(u) - lag], 2 * len(lags))
        for signal in (u - u.mean(), np.diff(u, prepend=u[0]))
        for lag in lags
        if lag < len(u) // 2
    ]
    return max(found, key=abs, default=0.0)


def _correlation(first: Array, second: Array, tests: int) -> float:
    products = first * second
    # The products' own scatter, since errors are larger after a step even where the model is right.
    chance = math.sqrt(products @ products) * -NormalDist().inv_cdf(_BY_CHANCE / (2 * tests))
    size = math.sqrt(first @ first) * math.sqrt(second @ second)
    total = float(products.sum())
    return total / size if abs(total) > max(chance, _MATTERS * size) else 0.0
