"""Shifts of a signal, and the few statistics of it that outliers do not sway."""

import numpy as np

from pyref.precision import Array

_NORMAL_MEDIAN = 0.6745  # of |e|, for a normal e of deviation 1


def deviation(errors: Array) -> float:
    """The standard deviation of errors about zero, were they normal and free of outliers."""
    errors = errors[np.isfinite(errors)]
    return float(np.median(np.abs(errors))) / _NORMAL_MEDIAN if len(errors) else 0.0


def spread(signal: Array) -> float:
    """About the standard deviation; nonzero for a signal that rests most of the time, too."""
    signal = signal[np.isfinite(signal)]
    return deviation(signal - np.median(signal)) or float(signal.std())


def hold_last(columns: Array) -> Array:
    """The last good value in place of each missing one, as the estimators do for an input."""
    good = np.isfinite(columns)
    source = np.maximum.accumulate(np.where(good, np.arange(len(columns))[:, None], 0), axis=0)
    return np.take_along_axis(columns, np.maximum(source, good.argmax(axis=0)), axis=0)


def delayed(signal: Array, lag: int) -> Array:
    """The signal `lag` samples earlier; before the log, its first value."""
    return signal[np.maximum(np.arange(len(signal)) - lag, 0)]


def with_wake(flags: Array, length: int) -> Array:
    """The flagged samples, and those whose last `length` outputs include one."""
    return np.convolve(flags, np.ones(length + 1))[: len(flags)] > 0


def noise_deviation(residuals: Array) -> float:
    """The root mean square, without what lies past 4 deviations as the upper quartile measures them."""
    sizes = np.abs(residuals[np.isfinite(residuals)].astype(np.float64))
    if not sizes.size:
        return float("nan")
    # Not the median, which is near zero for a quantised signal that often rests.
    typical = np.quantile(sizes, 0.75) / 1.15 or np.inf
    return float(np.sqrt(np.mean(sizes[sizes <= 4 * typical] ** 2)))
