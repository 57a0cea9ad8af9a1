"""What the fit seeks, as one vector in which a step of 1 is a large change of any element."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from codegen.study.families.states.fit.runs import Recording, Setting
from codegen.study.families.states.fit.trial import Trial
from pyref.families.states.spec.model import Parameter, State
from pyref.precision import Array

Mask = NDArray[np.bool_]

_TENFOLD = math.log(10)
_SIGNED_DRAW = 0.7  # spreads
_SMALLEST, _LARGEST = 1e-12, 1e9  # that a spec's keys take
_RESOLUTION = 1e-6  # of a reading in float32, with a margin for the filter's own rounding


@dataclass(frozen=True)
class _Axis:
    """An unknown x stands for scale*exp(x), or for origin + scale*x. The fit starts at x = 0."""

    scale: float
    bounds: tuple[float, float]
    prior: float  # the deviation of x before the log is seen
    origin: float | None = None

    def value(self, x: float) -> float:
        return self.scale * math.exp(x) if self.origin is None else self.origin + self.scale * x

    def place(self, value: float) -> float:
        if self.origin is not None:
            return (value - self.origin) / self.scale
        size = value * math.copysign(1, self.scale)
        return math.log(min(max(size, _SMALLEST), _LARGEST) / abs(self.scale))

    def slope(self, x: float) -> float:
        return self.value(x) if self.origin is None else self.scale


class Unknowns:
    """The parameters, the open delays, each state's noise and each reading's. A state with none has -inf."""

    def __init__(self, trial: Trial, logs: Sequence[Recording], longest_delay: int) -> None:
        model, seconds = trial.model, max(log.seconds for log in logs)
        readings = np.concatenate([trial.readings(log) for log in logs]).T
        delay = _Axis(max(longest_delay / 10, 1), (0, longest_delay), 10, origin=0)
        groups = (
            [_parameter_axis(each) for each in model.parameters],
            [delay] * len(trial.open_delays),
            [_process_axis(each, seconds) for each in model.states],
            [_reading_axis(each[np.isfinite(each)]) for each in readings],
        )
        self._axes = [axis for group in groups for axis in group]
        kinds = np.repeat(range(len(groups)), [len(group) for group in groups])
        self.parameters, self.delays, self.process, self.readings = (kinds == kind for kind in range(4))
        self.physical = self.parameters | self.delays
        self.longest_delay = longest_delay
        self.prior = np.array([axis.prior for axis in self._axes])
        self.low, self.high = np.sort([[axis.place(end) for end in axis.bounds] for axis in self._axes]).T
        self.is_linear = np.array([axis.origin is not None for axis in self._axes])
        self.disturbances = self._of_states(trial.disturbances)
        self.exact = self._of_states([bool(each.memory) or each.noise == 0 for each in model.states])
        self.first = self.clipped(np.where(self.exact, -np.inf, 0.0))

    def clipped(self, values: Array) -> Array:
        return np.where(values == -np.inf, values, np.clip(values, self.low, self.high))

    def strain(self, values: Array) -> Array:
        """How far each is from its first value, in deviations of its prior."""
        return np.where(values == -np.inf, 0.0, values / self.prior)

    def natural(self, values: Array) -> Array:
        """In the spec's units. Rounding takes none out of its bounds."""
        pairs = zip(self._axes, values.tolist(), strict=True)
        return np.array([0.0 if x == -math.inf else _within(axis.value(x), axis) for axis, x in pairs])

    def slopes(self, values: Array) -> Array:
        """Of `natural`."""
        return np.array([axis.slope(x) for axis, x in zip(self._axes, values.tolist(), strict=True)])

    def changed(self, values: Array, index: int, natural: float) -> Array:
        changed = values.copy()
        changed[index] = self._axes[index].place(natural)
        return changed

    def setting(self, values: Array, substeps: int) -> Setting:
        natural = self.natural(values)
        parts = (natural[part] for part in (self.parameters, self.delays, self.process, self.readings))
        parameters, delays, process, readings = parts
        return Setting(parameters, delays, process, readings, substeps)

    def drawn(self, generator: np.random.Generator) -> Array:
        """Another start, with each parameter within ten times its guess."""
        reach = np.where(self.is_linear, _SIGNED_DRAW, _TENFOLD) * self.parameters
        low, high = np.maximum(-reach, self.low), np.minimum(reach, self.high)
        return np.where(self.parameters, low + (high - low) * generator.random(len(reach)), self.first)

    def _of_states(self, flags: Sequence[bool]) -> Mask:
        mask: Mask = self.process.copy()
        mask[self.process] = flags
        return mask


def _within(value: float, axis: _Axis) -> float:
    return min(max(value, axis.bounds[0]), axis.bounds[1])


def _parameter_axis(parameter: Parameter) -> _Axis:
    """A spread is the deviation of the prior."""
    (low, high), guess, spread = parameter.bounds, parameter.guess or 0.0, parameter.spread or math.inf
    if not parameter.keeps_sign:
        return _Axis(spread, (max(low, -_LARGEST), min(high, _LARGEST)), 1.0, origin=guess)
    return _Axis(guess, (low, high), min(spread / abs(guess), _TENFOLD))


def _process_axis(state: State, seconds: float) -> _Axis:
    """So much at first that the filter follows the readings, however wrong the guesses are."""
    return _Axis(10 * (state.spread or 1.0) / math.sqrt(seconds), (_SMALLEST, _LARGEST), 2 * _TENFOLD)


def _reading_axis(readings: Array) -> _Axis:
    """No less than its rounding: a sensor that rests on one count would otherwise pass for an exact one."""
    count = np.diff(np.unique(readings)).min(initial=np.ptp(readings))
    least = max(count / math.sqrt(12), _RESOLUTION * float(np.median(np.abs(readings))), _SMALLEST)
    roughness = float(np.abs(np.diff(readings, 2)).mean()) / 2
    return _Axis(max(roughness, least), (least, _LARGEST), 2 * _TENFOLD)
