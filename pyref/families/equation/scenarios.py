"""The scripts that `verify` replays for an equation model. Its signals obey the user's own equation."""

from collections.abc import Iterator

import numpy as np

from pyref.core.awkward import awkward_values
from pyref.core.script import Op, Script
from pyref.families.equation.counts.words import Span
from pyref.families.equation.plant import periodic_plant
from pyref.families.equation.spec.model import EquationSpec

_NOISE = 0.003  # as a share of each signal's deviation
_LONGEST = 50_000  # samples, however narrow the bandwidth or long a lag
_LEAST_SAMPLES = 40


def excited(spec: EquationSpec, rng: np.random.Generator, steps: int) -> Script:
    signals = periodic_plant(spec).signals(steps)
    noise = _NOISE * signals.std(axis=0) * rng.standard_normal(signals.shape)
    return Script.of(spec, Op.UPDATE, signals + noise)


def equation_scenarios(spec: EquationSpec, effort: float) -> Iterator[tuple[str, Script]]:
    scenes = _Scenes(spec, effort)
    for make in (scenes.plant, scenes.faults, scenes.idle, scenes.edges, scenes.extremes, scenes.calls):
        yield make.__name__, make()
    if spec.model.in_counts:
        yield "full_scale", scenes.full_scale()
    for make in (scenes.storm, scenes.late_work, scenes.overruns) if spec.pipeline.is_split else ():
        yield make.__name__, make()


class _Scenes:
    def __init__(self, spec: EquationSpec, effort: float) -> None:
        self._spec, self._model, self._effort = spec, spec.model, min(effort, 1.0)
        self._rng = np.random.default_rng(0)
        self._start = min(spec.pipeline.lead_in + 3 * spec.model.stride, _LONGEST)
        self._warm = min(spec.pipeline.lead_in + spec.pipeline.samples_to_warm_up, _LONGEST)
        self._healthy = excited(spec, self._rng, self._warm + 3 * self._span(40))

    def _span(self, updates: int) -> int:
        """Samples for about this many updates."""
        wanted = max(updates * self._model.stride, 4 * _LEAST_SAMPLES) * self._effort
        return int(min(max(wanted, 2 * self._model.stride, _LEAST_SAMPLES), _LONGEST // 4))

    def _copy(self, steps: int) -> Script:
        return self._healthy[np.arange(steps) % len(self._healthy)]

    def plant(self) -> Script:
        """Until the estimate is trusted. Then a lasting change, which is first rejected and then learnt."""
        changed = self._warm + self._span(4)
        script = self._copy(changed + self._span(24))
        script.rows[changed:, 0] *= 3
        return script

    def faults(self) -> Script:
        """Spikes, lost readings, a burst, a gap, and counters that wrap."""
        script, rng = self._copy(2 * self._start + self._span(8)), self._rng
        signals = script.rows[:, : self._model.inputs]
        signals += (
            (rng.random(signals.shape) < 0.03) * 50 * signals.std(axis=0) * rng.standard_normal(signals.shape)
        )
        signals[rng.random(signals.shape) < 0.05] = np.nan
        middle = len(signals) // 2
        signals[middle : middle + 6, -1] = np.nan
        signals[middle - 12 : middle - 7, 0] *= 40
        for column, (period, lowest) in zip(signals.T, self._periods(), strict=True):
            column[:] = (column - lowest) % period + lowest if period else column
        return script

    def _periods(self) -> list[tuple[float | None, float]]:
        """Of each signal as a script holds it, and where one begins. The plant's signals cross 0."""
        if counts := self._spec.pipeline.sample.counts:
            return [(period, min(0, 32768 - period)) for _, period in counts]
        return [(signal.wrap, 0) for signal in self._model.signals]

    def full_scale(self) -> Script:
        """Counts at both ends, held for any time, so that every sum wraps and every shift sees a sign."""
        script, rng = self._copy(self._start + self._span(10)), self._rng
        for column, signal in zip(script.rows.T, self._model.signals, strict=False):
            low, high, _ = Span.of(signal)
            levels = rng.choice([low + 1, high - 1, low + 1, high - 1, -1, 0, 1], len(script))
            lengths = rng.choice([1, 2, 3, 5, self._model.stride, 2 * self._model.stride], len(script))
            column[:] = levels.repeat(lengths)[: len(script)]
        return script

    def idle(self) -> Script:
        """Zeros, then constants, then life again in coarse steps."""
        third = self._span(3)
        script = self._copy(self._start + 3 * third)
        quantum = np.abs(script.rows).max(axis=0) / 8 + self._spec.format.tiny
        script.rows[:] = np.round(script.rows / quantum) * quantum
        script.rows[: -2 * third] = 0
        script.rows[-2 * third : -third] = script.rows[-1]
        return script

    def edges(self) -> Script:
        """Every awkward value in every signal, alone and then for long enough to pass the gate."""
        values, span = awkward_values(self._spec), self._span(6)
        script = self._copy(self._start + 2 * span)
        places = [*range(self._start, self._start + span, 3), *range(self._start + span, len(script), 8)]
        for count, step in enumerate(places):
            length = 1 if step < self._start + span else 3
            script.rows[step : step + length, count // len(values) % self._model.inputs] = values[
                count % len(values)
            ]
        return script

    def extremes(self) -> Script:
        """Legal samples of any size: each signal has a scale of its own, and keeps it for a while."""
        span, top = self._span(3), np.log10(self._spec.guards["input_limit"])
        script = self._copy(self._start + 4 * span)
        script.rows[:] /= np.abs(script.rows).max(axis=0) + self._spec.format.tiny
        for start in range(len(script), 0, -span):
            exponents = self._rng.choice([-top - 12, -top, 0, top / 2, top], script.rows.shape[1])
            script.rows[max(start - span, 0) : start] *= 10 ** np.minimum(exponents, top)
        return script

    def calls(self) -> Script:
        """Every other function of the interface, with good and bad arguments."""
        spec = self._spec
        learning = self._copy(self._start + self._span(2))
        script = learning + Script.of(spec, Op.ROUND_TRIP) + learning
        script.ops[len(learning) + 1 :][:8] = Op.HOLD
        script.rows[len(learning) + 3] = np.nan
        for value in (0.01, np.nan, 1e30, -1e30, 3.0):
            script += Script.of(spec, Op.SET_THETA, np.full((1, spec.n), value)) + learning[-2:]
        script += (
            Script.of(spec, Op.SET_THETA, np.array([periodic_plant(spec).theta])) + learning[-self._span(2) :]
        )
        script += Script.of(spec, Op.RESET_COVARIANCE) + learning[-self._span(2) :]
        return script + Script.of(spec, Op.ROUND_TRIP)

    def storm(self) -> Script:
        """The interrupt's longest path: spikes in all signals at once, at every step of a fade-in."""
        spell = min(self._spec.pipeline.lead_in + self._model.stride + 16, _LONGEST // 4)
        script = self._copy(self._start + 4 * spell)
        signals = script.rows[:, : self._model.inputs]
        for turn, first in enumerate(range(self._start, len(script), spell)):
            spiked = signals[first + 8 + turn : first + spell : 4]
            spiked += 1000 * signals[: self._start].std(axis=0) * self._rng.standard_normal(spiked.shape)
            signals[first : first + 5] = np.nan
        return script

    def late_work(self) -> Script:
        """Work comes at any time within two strides, among spikes, gaps and holds."""
        script = self._copy(self._warm) + self.faults()
        script.ops[-self._span(4) :][: 3 * self._model.stride] = Op.HOLD
        return self._pushed(script, 2 * self._model.stride)

    def overruns(self) -> Script:
        """It comes too late once the estimate is trusted, and after a change. Then it recovers."""
        script, stride = self._copy(self._warm + self._span(12) + self._span(20)), self._model.stride
        late, mended = self._warm, self._warm + max(self._span(12), 4 * stride)
        script.rows[(late + mended) // 2 :, 0] *= 3
        missed = self._pushed(script[late : late + 4 * stride], len(script), soonest=len(script))
        overrun = missed + self._pushed(script[late + 4 * stride : mended], 6 * stride)
        ending = self._pushed(self._copy(3 * stride), len(script), soonest=len(script))
        ending += Script.of(self._spec, Op.ROUND_TRIP) + Script.of(self._spec, Op.WORK)
        return self._pushed(script[:late], stride) + overrun + self._pushed(script[mended:], stride) + ending

    def _pushed(self, script: Script, latest: int, soonest: int = 1) -> Script:
        """The samples, with work after a random number of them each time."""
        ops = np.where(script.ops == Op.HOLD, Op.PUSH_HELD, Op.PUSH).astype(np.int32)
        places = np.cumsum(self._rng.integers(soonest, latest + 1, len(script)))
        places = places[places <= len(script)]
        return Script(np.insert(ops, places, Op.WORK), np.insert(script.rows, places, 0, axis=0))
