"""Runs the compiled filter on a log, with any setting."""

import math
from collections.abc import Iterator, Sequence
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codegen.study.families.states.fit.library import ffi, trial_library
from codegen.study.families.states.fit.runs import Recording, Run, Setting
from pyref.expressions.tree import Number
from pyref.families.states.correction import Correction
from pyref.families.states.prediction import Prediction
from pyref.families.states.spec import stiffness
from pyref.families.states.spec.keys import MOST_SUBSTEPS
from pyref.families.states.spec.model import StateModel, StateSpec
from pyref.precision import Array

_LEAD_IN = 20  # rows with a reading, in which the filter finds the states before a free run
_STIFFNESS_ROWS = 16


class Trial:
    most_substeps = MOST_SUBSTEPS

    def __init__(self, spec: StateSpec, model: StateModel, compiler: str | None) -> None:
        """`spec` has stand-ins for what is not fitted, and `model` is as the user wrote it."""
        self.model, self._spec, self._compiler = model, spec, compiler
        self._correction, self._prediction = (
            spec.pipeline.every(Correction)[0],
            spec.pipeline.every(Prediction)[0],
        )
        self._period = spec.sample_time or 1.0
        self.sensors = model.sensors
        self.open_delays = [each for each in model.delays if each.samples is None]
        self.disturbances = [slope == Number(0) for slope in model.slopes]
        self._usable = cache(self._find_usable)
        self._columns = lru_cache(64)(self._find_columns)

    @cached_property
    def _library(self) -> Any:
        return trial_library(self._spec, self.model, self._compiler)

    def readings(self, log: Recording) -> Array:
        """NaN where one is not scored."""
        return np.where(
            self.scored(log), log.signals[:, [each.signal for each in self.model.readings]], np.nan
        )

    def scored(self, log: Recording) -> NDArray[np.bool_]:
        """The readings that the filter takes: once it has had all its inputs, those that have their own."""
        usable, needed = self._usable(log), self._correction.needed
        started = np.logical_or.accumulate(usable[:, self._correction.inputs.driving].all(axis=1))
        return np.column_stack([started & usable[:, each].all(axis=1) for each in needed])

    def telling(self, log: Recording) -> NDArray[np.bool_]:
        """Those that are scored once the states are found. Until then, the user's spreads set a variance."""
        scored, opening = self.scored(log), self._spec.pipeline.constants["OPENING"].value
        assert isinstance(opening, int)
        return np.asarray(
            scored & (np.cumsum(scored.any(axis=1)) > opening + len(self.model.states))[:, None]
        )

    def lead_in(self, log: Recording) -> int:
        return int(np.flatnonzero(self.scored(log).any(axis=1))[_LEAD_IN])

    def run(
        self,
        setting: Setting,
        log: Recording,
        rows: slice = slice(None),
        start: Array | None = None,
        blind_from: int | None = None,
        with_states: bool = True,
    ) -> Run:
        signals = self._columns(log, tuple(setting.delays))[rows]
        count, order = len(signals), len(self.model.states) * with_states
        results = [np.empty((count, width)) for width in (len(self.sensors),) * 2 + (order,) * 2]
        longest = self._period / setting.substeps * (Prediction.JITTER if self.model.time_step else 1 + 1e-9)
        needed = math.ceil(log.longest_step / longest) + 1
        inputs = signals, setting.parameters, setting.process_noise, setting.reading_noise, start
        self._library.estigen_trial(
            *(count, count if blind_from is None else blind_from, *map(_pointer, inputs)),
            *(
                longest,
                min(needed, self._prediction.MOST_SUBSTEPS) if self.model.time_step else needed,
                *map(_pointer, results),
            ),
        )
        return Run(*results)

    def needed_substeps(self, setting: Setting, logs: Sequence[Recording], states: Array) -> int:
        rate = stiffness.fastest_rate(self.model, self._points(setting, logs, states))
        return min(stiffness.substeps_for(rate, self._period), MOST_SUBSTEPS)

    def check_stiffness(self, setting: Setting, logs: Sequence[Recording], states: Array) -> None:
        """At a usual row, as a root or dry friction is very steep at a few."""
        rates = [stiffness.fastest_rate(self.model, [each]) for each in self._points(setting, logs, states)]
        stiffness.check_stiffness(float(np.median(rates)), self._period)

    def failure(self, setting: Setting, logs: Sequence[Recording]) -> str:
        for log in logs:
            failed = np.isnan(self.run(setting, log).innovations) & self.scored(log)
            for row in np.flatnonzero(failed.any(axis=1)):
                return f"an equation has no value at row {row + 1} of {log.label}"
        return "the filter fails on this log"

    def _points(
        self, setting: Setting, logs: Sequence[Recording], states: Array
    ) -> Iterator[dict[str, float]]:
        """At rows spread over the logs. `states` are of all the logs in turn."""
        model, ends = self.model, np.cumsum([len(log) for log in logs])
        names = [each.name for each in model.states] + [each.name for each in model.parameters]
        names += [*model.signal_names, *(each.name for each in model.delays)]
        for row in ((np.arange(_STIFFNESS_ROWS) + 0.5) * len(states) / _STIFFNESS_ROWS).astype(int):
            at = int(np.searchsorted(ends, row, side="right"))
            signals = self._columns(logs[at], tuple(setting.delays))[row - ends[at]]
            yield dict(zip(names, np.r_[states[row], setting.parameters, signals].tolist(), strict=False))

    def _find_usable(self, log: Recording) -> NDArray[np.bool_]:
        usable: NDArray[np.bool_] = np.abs(log.signals) <= self._spec.guards["input_limit"]
        for column, values, signal in zip(usable.T, log.signals.T, self.model.signals, strict=True):
            if signal.range and not signal.held:
                column &= (signal.range[0] < values) & (values < signal.range[1])
        return usable

    def _find_columns(self, log: Recording, open_lengths: tuple[float, ...]) -> Array:
        """As the library takes them."""
        lengths, rows, delayed = iter(open_lengths), np.arange(len(log)), []
        for delay in self.model.delays:
            signal, usable = self.model.signals[delay.signal], self._usable(log)[:, delay.signal]
            # A lost value repeats the last good one, and the first stands for all before the log.
            values = log.signals[np.maximum.accumulate(np.where(usable, rows, usable.argmax())), delay.signal]
            values = np.clip(values, *signal.range) if signal.range else values
            samples = next(lengths) if delay.samples is None else delay.samples
            delayed.append(np.interp(rows - samples * log.rows_in_sample, rows, values))
        return np.ascontiguousarray(np.column_stack([log.signals, *delayed, log.steps]))


def _pointer(array: Any) -> Any:
    return ffi.NULL if array is None or not array.size else ffi.from_buffer("double[]", array)
