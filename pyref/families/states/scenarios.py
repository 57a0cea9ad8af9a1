"""The scripts that `verify` replays for a state-space model."""

from collections.abc import Iterator

import numpy as np

from pyref.core.awkward import awkward_values
from pyref.core.script import Op, Script
from pyref.families.states.plant import simulated
from pyref.families.states.spec.model import StateSpec

_LEAST_SAMPLES = 48  # past the probation, so that something is trusted


def excited(spec: StateSpec, rng: np.random.Generator, steps: int) -> Script:
    return Script.of(spec, Op.UPDATE, simulated(spec, rng, steps).signals)


def filter_scenarios(spec: StateSpec, effort: float) -> Iterator[tuple[str, Script]]:
    scenes = _Scenes(spec, effort)
    for make in (scenes.plant, scenes.faults, scenes.idle, scenes.edges, scenes.extremes, scenes.calls):
        yield make.__name__, make()


class _Scenes:
    def __init__(self, spec: StateSpec, effort: float) -> None:
        self._spec, self._model, self._rng = spec, spec.model, np.random.default_rng(0)
        self._span = max(round(240 * min(effort, 1.0)), _LEAST_SAMPLES)
        self._healthy = excited(spec, self._rng, 2 * self._span)
        self._sensors = [reading.signal for reading in spec.model.readings]
        self._noise = np.array([spec.model.signals[i].noise for i in self._sensors])

    def _copy(self, steps: int) -> Script:
        return self._healthy[np.arange(steps) % len(self._healthy)]

    def plant(self) -> Script:
        """Until the estimate is trusted. Then the readings jump, and again before it has recovered."""
        script = self._copy(self._span + 80)
        script.rows[self._span :, self._sensors] += 1e3 * self._noise
        script.rows[self._span + 40 :, self._sensors] -= 3e3 * self._noise
        return script

    def faults(self) -> Script:
        """Spikes, lost signals, uneven steps, and a gap that outlasts trust."""
        script, rng = self._copy(2 * self._span), self._rng
        signals = script.rows[:, : self._model.inputs]
        signals[:, self._sensors] += 50 * self._noise * (rng.random((len(signals), len(self._noise))) < 0.03)
        if self._model.time_step:
            signals[:, self._model.signal_names.index(self._model.time_step)] *= rng.choice(
                [1, 0, 0.3, 2.5, 200], len(signals), p=[0.7, 0.05, 0.1, 0.13, 0.02]
            )
        signals[rng.random(signals.shape) < 0.1] = np.nan
        signals[:3, self._sensors[-1]] = np.nan
        np.fill_diagonal(signals, np.nan)  # so that the filter starts late
        signals[self._span : -20, self._sensors] = np.nan
        return script

    def idle(self) -> Script:
        """A sensor that freezes while the plant goes on, and then thaws. Then nothing but zeros."""
        script = self._copy(2 * self._span)
        script.rows[24 : self._span, self._sensors[0]] = script.rows[24, self._sensors[0]]
        script.rows[36 : self._span, self._sensors[1:]] += 20 * self._noise[1:]
        script.rows[-self._span // 2 :] = 0
        return script

    def edges(self) -> Script:
        """Every awkward value in every signal."""
        values, width = awkward_values(self._spec), self._model.inputs
        script = self._copy(12 + 2 * len(values) * width)
        for count in range(len(values) * width):
            script.rows[12 + 2 * count, count % width] = values[count // width]
        return script

    def extremes(self) -> Script:
        """Legal samples of any size: each signal has a scale of its own, and keeps it for a while."""
        script, top = self._copy(2 * self._span), np.log10(self._spec.guards["input_limit"])
        script.rows[:] /= np.abs(script.rows).max(axis=0) + self._spec.format.tiny
        for start in range(0, len(script), 24):
            exponents = self._rng.choice([-top - 12, -top, 0, top / 2, top], script.rows.shape[1])
            script.rows[start : start + 24] *= 10 ** np.minimum(exponents, top) * self._rng.choice([-1, 1])
        return script

    def calls(self) -> Script:
        """Every other function of the interface, with good and bad arguments."""
        spec, learning = self._spec, self._copy(_LEAST_SAMPLES)
        script, planned = learning, learning.rows[-1:, : self._model.inputs]
        for samples in (20, 0):
            script += Script.of(spec, Op.FORECAST, planned, np.array([[samples]]))
        each_lost = np.where(np.eye(self._model.inputs), np.nan, planned)
        script += Script.of(spec, Op.FORECAST, each_lost, np.full((len(each_lost), 1), 2))
        for index, (low, high) in enumerate(spec.pipeline.bounds):
            ends = np.array([[index, low, 0], [index, high, 0]])
            script += Script.of(spec, Op.SET_STATE, ends).each_followed_by(Op.READ)
        script += Script.of(spec, Op.INIT) + learning + Script.of(spec, Op.ROUND_TRIP) + learning[-16:]
        script.ops[-16:-8] = Op.HOLD
        for index, element in enumerate(self._model.elements):
            inside = np.clip(element.spread, *element.bounds)
            for given in ((inside, element.spread / 10), (inside, 0), (np.nan, 1), (1e30, 1), (inside, -1)):
                script += Script.of(spec, Op.SET_STATE, np.array([[index, *given]]))
            script += learning[-2:]
        script += Script.of(spec, Op.SET_STATE, np.array([[spec.n, 0, 1], [-1, 0, 1]]))
        starts = [np.clip(element.spread, *element.bounds) for element in self._model.elements]
        for theta in (starts, np.full(spec.n, np.nan), np.full(spec.n, -1e30)):
            script += Script.of(spec, Op.SET_THETA, np.array([theta])) + learning[-2:]
        script += Script.of(spec, Op.RESET_COVARIANCE) + learning[-12:]
        return script + Script.of(spec, Op.ROUND_TRIP)
