"""A plant that follows the spec's own equations, for `verify` and the example programs."""

from typing import NamedTuple

import numpy as np

from pyref.expressions.evaluate import evaluate
from pyref.families.states.spec.model import StateSpec
from pyref.families.states.spec.stiffness import resting_point
from pyref.precision import PRECISIONS, Array

_LEVEL_SAMPLES = 12  # for which each input keeps a level
_FARTHEST = 1e3  # spreads from its start, at which an unstable plant is stopped


class Record(NamedTuple):
    signals: Array  # a row for each sample
    elements: Array  # the true theta at the last one


def simulated(spec: StateSpec, rng: np.random.Generator, steps: int) -> Record:
    """Each input steps between random levels around its resting value."""
    model, period = spec.model, spec.sample_time or 1.0
    point, names = resting_point(model), [state.name for state in model.states]
    signals = np.empty((steps, model.inputs))
    for column, signal in zip(signals.T, model.signals, strict=True):
        width = min(np.ptp(signal.range or (0.0, 2.0)), 2 * abs(point[signal.name]) or 2.0) / 4
        levels = point[signal.name] + width * rng.uniform(-1, 1, steps // _LEVEL_SAMPLES + 1)
        column[:] = period if signal.name == model.time_step else levels.repeat(_LEVEL_SAMPLES)[:steps]
    plant = _Plant(spec, np.array([point[name] for name in names]))
    for step, row in enumerate(signals):
        before = dict(point)
        point |= dict(zip(model.signal_names, row, strict=True))
        point |= {
            each.name: signals[max(step - (each.samples or 0), 0), each.signal] for each in model.delays
        }
        if step:
            plant.advance(before, point, rng)
        point |= dict(zip(names, plant.states, strict=True))
        for reading in model.readings:
            value = (evaluate([reading.formula], point, PRECISIONS["float64"]) or [0.0])[0]
            row[reading.signal] = value + (model.signals[reading.signal].noise or 0.0) * rng.standard_normal()
            point[model.signal_names[reading.signal]] = row[reading.signal]
    return Record(signals, np.array([point[name] for name in model.parameter_names]))


class _Plant:
    def __init__(self, spec: StateSpec, start: Array) -> None:
        self._model, self._period, self.states = spec.model, spec.sample_time or 1.0, start
        reach = _FARTHEST * np.array([state.spread for state in spec.model.states])
        low, high = np.transpose([state.bounds for state in spec.model.states])
        self._low, self._high = np.maximum(low, start - reach), np.minimum(high, start + reach)
        sources = {each.name: each for each in spec.model.signals}
        sources |= {each.name: spec.model.signals[each.signal] for each in spec.model.delays}
        self._smooth = [name for name, signal in sources.items() if not signal.held]

    def advance(self, before: dict[str, float], after: dict[str, float], rng: np.random.Generator) -> None:
        """By the midpoint rule."""
        count = 2 * (self._model.substeps or 1)
        step = self._period / count
        for k in range(count):
            share = (k + 0.5) / count
            inputs = before | {
                name: before[name] + share * (after[name] - before[name]) for name in self._smooth
            }
            middle = self.states + step / 2 * self._slopes(self.states, inputs)
            self.states = self.states + step * self._slopes(middle, inputs)
        noise = np.sqrt(self._period) * np.array([state.noise for state in self._model.states])
        self.states = np.clip(self.states + noise * rng.standard_normal(len(noise)), self._low, self._high)

    def _slopes(self, states: Array, inputs: dict[str, float]) -> Array:
        inside = np.clip(states, self._low, self._high)
        point = inputs | {state.name: value for state, value in zip(self._model.states, inside, strict=True)}
        return np.array(evaluate(self._model.slopes, point, PRECISIONS["float64"]) or np.zeros(len(states)))
