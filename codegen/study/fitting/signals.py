"""A log in memory, and the few statistics of it that outliers do not sway."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyref.families.regression import analysis
from pyref.precision import Array

_NORMAL_MEDIAN = 0.6745  # of |e|, for a normal e of deviation 1


@dataclass(frozen=True)
class Signals:
    u: Array  # samples x inputs; NaN where missing
    y: Array  # samples
    z: Array

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: slice) -> "Signals":
        return Signals(self.u[rows], self.y[rows], self.z[rows])

    @cached_property
    def present(self) -> Array:
        return np.isfinite(self.y) & np.isfinite(self.u).all(axis=1)

    @cached_property
    def held_u(self) -> Array:
        return hold_last(self.u)

    @cached_property
    def held_y(self) -> Array:
        return hold_last(self.y[:, None])[:, 0]

    @cached_property
    def resolution(self) -> float:
        """The smallest error that means anything: set by the sensor's steps, or by float32's."""
        levels = np.unique(self.y[self.present])
        is_quantised = 1 < len(levels) < self.present.sum() / 4
        step = float(np.median(np.diff(levels))) if is_quantised and len(levels) > 4 else 0.0
        size = float(np.quantile(np.abs(self.y[self.present]), 0.75)) or float(np.abs(levels).max())
        return max(step / 3, 1e-6 * min(size, spread(self.y) or size), 1e-30)

    def noise(self, errors: Array) -> float:
        return max(deviation(errors), self.resolution)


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


def prefiltered(signals: Signals, samples: float) -> Signals:
    """The signals as `model.highpass` would pass them on."""
    if not samples:
        return signals
    raw = np.column_stack([signals.u, signals.y])
    held = hold_last(raw)
    steps = np.diff(held, axis=0, prepend=held[:1])
    passed = np.array(
        [analysis.recurse(np.array([1, 1 / samples - 1]), column, [0.0]) for column in steps.T]
    ).T
    passed[~np.isfinite(raw)] = np.nan
    return Signals(passed[:, :-1], passed[:, -1], signals.z)
