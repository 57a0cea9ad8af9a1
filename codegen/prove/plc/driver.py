"""Replays a script through the pins of a block, however that block is run."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from codegen.emit.formats import generate
from codegen.emit.options import Options
from codegen.prove.plc.evaluator.runtime import TrapError
from pyref.core import selftest
from pyref.core.estimator import Estimator
from pyref.core.script import Op, Script, Trace, count_in, sample_width
from pyref.core.spec import Spec
from pyref.precision import Array
from pyref.status import Status

_NO_PINS = frozenset(
    {Op.VARIANCE, Op.SET_THETA, Op.RESET_COVARIANCE, Op.ROUND_TRIP, Op.PUSH, Op.PUSH_HELD, Op.WORK}
)
_SAMPLES_PER_CALL = 7  # so that a forecast takes several calls, and the last is short
_FAULT = -1  # in the place of a status, so that the comparison fails at this step


@dataclass(frozen=True)
class Inputs:
    row: Array  # U, Y and Z
    tuning: np.generic
    enable: bool = False
    reset: bool = False
    freeze: bool = False
    setting: tuple[int, np.generic, np.generic] | None = None  # the arguments of SetState, if that is TRUE


@dataclass(frozen=True)
class Outputs:
    theta_and_residual: Array
    prediction: Array
    readings: Array  # as a script's READ returns them
    valid: bool
    error: bool
    status: int
    state: bytes  # as the C struct would hold it
    accepted: bool  # the output StateAccepted, if there is one


class ForecastOutputs(NamedTuple):
    busy: bool
    done: bool
    readings: Array


class WrongPinError(Exception):
    """An output that disagrees with the block's own state or status."""


def block_text(spec: Spec, options: Options) -> str:
    name = f"{spec.name}.st"
    return (options.sources or generate(spec, "st"))[name].decode("utf-8-sig", errors="replace")


class BlockDriver(Estimator):
    """A subclass calls `init` at the end of its constructor."""

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self._operations -= _NO_PINS
        self._initial_tuning = spec.format.dtype.type(spec.estimator.get(spec.pipeline.knob or "", 0))
        self._tuning, self._tuning_good = self._initial_tuning, True
        self._fault: str | None = None

    @abstractmethod
    def _scan(self, inputs: Inputs, on_a_copy: bool = False) -> Outputs:
        """Call the block once. Raises TrapError."""

    @abstractmethod
    def _forecast_scan(self, execute: bool, samples: int, per_call: int, row: Array) -> ForecastOutputs:
        """Call the forecast's block once, with this block's state as Present. Raises TrapError."""

    @abstractmethod
    def _selftest_passes(self, cycles: int) -> bool:
        """Call a new self-test block this many times with Execute set, and read Passed."""

    def _remarks(self, mismatched: bool) -> list[str]:
        return [self._fault] if self._fault else []

    def _replay(self, script: Script, state_bytes: int) -> Trace:
        trace = Trace.blank(self.spec, len(script), state_bytes)
        for step, (op, row) in enumerate(zip(script.ops.tolist(), script.rows, strict=True)):
            try:
                trace.status[step], outputs = self._perform(Op(op), row, trace.values[step])
            except (TrapError, WrongPinError) as error:
                fault = f"a trap, which would stop a PLC: {error}" if isinstance(error, TrapError) else error
                self._fault = self._fault or str(fault)
                trace.status[step] = 0 if op == Op.SELFTEST else _FAULT
            else:
                trace.states[step] = np.frombuffer(outputs.state, np.uint8, state_bytes)
        return trace

    def _perform(self, op: Op, row: Array, values: Array) -> tuple[int, Outputs]:
        width = self.spec.model.outputs
        if op in (Op.UPDATE, Op.HOLD):
            outputs = self._checked(Inputs(row, self._tuning, enable=True, freeze=op == Op.HOLD))
            values[:width] = outputs.prediction
            return outputs.status, outputs
        if op == Op.PREDICT:
            # Only a sample makes the block predict, so a copy takes one while the block is disabled.
            values[:width] = self._scan(Inputs(row, self._tuning, True, freeze=True), True).prediction
            return 0, self._checked(Inputs(row, self._tuning))
        if op == Op.READ:
            outputs = self._checked(Inputs(row, self._tuning))
            values[: len(outputs.readings)] = outputs.readings
            return 0, outputs
        if op == Op.FORECAST:
            readings = self._forecast(row, count_in(row[sample_width(self.spec)]))
            values[: len(readings)] = readings
            return 0, self._checked(Inputs(row, self._tuning))
        if op == Op.SET_STATE:
            self._scan(Inputs(row, self._tuning, setting=(count_in(row[0], otherwise=-1), row[1], row[2])))
            outputs = self._checked(Inputs(row, self._tuning))
            return outputs.accepted, outputs
        if op == Op.TUNE:
            # A bad value stays on the pin, so the samples that follow must show Error.
            self._tuning = row[0]
            outputs = self._checked(Inputs(row, self._tuning))
            held = np.frombuffer(outputs.state, self._state_dtype)[self.spec.pipeline.knob or ""]
            self._tuning_good = bool(held[0, 0] == row[0])
            return self._tuning_good, outputs
        passed = op == Op.SELFTEST and self._selftest_passes(selftest.steps(self.spec))
        self._tuning, self._tuning_good = self._initial_tuning, True
        self._scan(Inputs(row, self._tuning))
        return passed, self._checked(Inputs(row, self._tuning, reset=True))

    def _forecast(self, row: Array, samples: int) -> Array:
        self._forecast_scan(False, samples, _SAMPLES_PER_CALL, row)
        for left in range(max(samples, 1), 0, -_SAMPLES_PER_CALL):
            outputs = self._forecast_scan(True, samples, _SAMPLES_PER_CALL, row)
            if outputs.busy != (left > _SAMPLES_PER_CALL) or outputs.done == outputs.busy:
                raise WrongPinError("the forecast's output Busy or Done is wrong")
        return outputs.readings

    def _checked(self, inputs: Inputs) -> Outputs:
        outputs = self._scan(inputs)
        error = inputs.enable and (bool(outputs.status & Status.BAD_SAMPLE) or not self._tuning_good)
        if not outputs.state.startswith(outputs.theta_and_residual.tobytes()):
            raise WrongPinError("the output Theta or Residual differs from the block's state")
        if outputs.error != error or outputs.valid != (inputs.enable and not error):
            raise WrongPinError("the output Valid or Error is wrong")
        return outputs
