"""A log of inputs and one output, in memory."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from codegen.study.fitting.series import deviation, hold_last, spread
from pyref.families.regression import analysis
from pyref.precision import Array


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
