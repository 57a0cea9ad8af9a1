"""Calls to an estimator as data, so that any target can replay them and be compared."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from pyref.core.spec import Spec
from pyref.precision import Array, Real


class Op(IntEnum):
    """The numbers are part of the serial protocol."""

    UPDATE = 0  # row: u, y, z. Values: the prediction before it
    HOLD = 1  # row: u, y. Values: the prediction before it
    PREDICT = 2  # row: u. Values: the prediction
    VARIANCE = 3  # values: the diagonal of P
    INIT = 4
    SET_THETA = 5  # row: theta. Status: 1 if accepted
    TUNE = 6  # row: the knob's value. Status: 1 if accepted
    RESET_COVARIANCE = 7
    ROUND_TRIP = (
        8  # save, init, restore. Status: 31 bits of the image's CRC, or -1 if restore or a getter errs
    )
    SELFTEST = 9  # ends with init. Status: 1 if passed
    READ = 10  # values: for each quantity its value, its deviation, and 1 if it is trusted; then the alarms
    FORECAST = 11  # row: the sample, then the number of samples. Values: as for READ
    SET_STATE = 12  # row: the index, the value and the deviation. Status: 1 if accepted
    PUSH = 13  # row: the sample
    PUSH_HELD = 14  # row: the sample
    WORK = 15


LONGEST_FORECAST = 10_000_000  # samples, which a row must hold exactly


def count_in(value: Real | float, otherwise: int = 0) -> int:
    """A whole number that a row holds."""
    return int(value) if 0 <= value <= LONGEST_FORECAST else otherwise


def operations(spec: Spec) -> frozenset[Op]:
    """The calls that this estimator has."""
    absent = {
        Op.VARIANCE: not spec.pipeline.has_variance,
        Op.TUNE: spec.pipeline.knob is None,
        Op.RESET_COVARIANCE: not spec.pipeline.resettable,
        Op.READ: not spec.quantities,
        Op.FORECAST: not spec.pipeline.has_states,
        Op.SET_STATE: not spec.pipeline.has_states,
        **dict.fromkeys((Op.PUSH, Op.PUSH_HELD, Op.WORK), not spec.pipeline.is_split),
    }
    return frozenset(op for op in Op if not absent.get(op))


def sample_width(spec: Spec) -> int:
    return spec.pipeline.sample.width


def row_width(spec: Spec) -> int:
    width = sample_width(spec)
    return max(spec.n, width + 1, 3) if spec.pipeline.has_states else max(spec.n, width)


def read_width(spec: Spec) -> int:
    return 3 * len(spec.quantities) + len(spec.alarms)


def value_width(spec: Spec) -> int:
    return max(spec.n, spec.model.outputs, read_width(spec))


@dataclass(frozen=True)
class Script:
    ops: Array  # int32, one for each step
    rows: Array  # steps x row_width, in the spec's precision

    @classmethod
    def of(cls, spec: Spec, op: Op, *columns: Array) -> "Script":
        """One call for each row of the 2-D arrays, which stand side by side; a single call without any."""
        if columns:
            units = spec.pipeline.units
            encode = {Op.SET_THETA: units.encode_theta, Op.TUNE: units.encode_knob}.get(
                op, units.encode_samples
            )
            columns = (encode(np.hstack(columns)),)
        return cls.raw(spec, op, *columns)

    @classmethod
    def raw(cls, spec: Spec, op: Op, *columns: Array) -> "Script":
        """The same for values that are in the module's own units: counts, in fixed point."""
        steps = len(columns[0]) if columns else 1
        rows = np.zeros((steps, row_width(spec)), spec.format.dtype)
        start = 0
        # What float32 cannot hold becomes infinite, and is then refused as a bad sample.
        with np.errstate(all="ignore"):
            for block in columns:
                rows[:, start : start + block.shape[1]] = block
                start += block.shape[1]
        return cls(np.full(steps, op, np.int32), rows)

    def each_followed_by(self, *ops: Op) -> "Script":
        """With these calls after every step."""
        if not ops:
            return self
        script = self[np.arange(len(self)).repeat(1 + len(ops))]
        script.ops.reshape(-1, 1 + len(ops))[:, 1:] = ops
        return script

    def __len__(self) -> int:
        return len(self.ops)

    def __add__(self, other: "Script") -> "Script":
        return Script(np.concatenate([self.ops, other.ops]), np.concatenate([self.rows, other.rows]))

    def __getitem__(self, steps: slice | Array) -> "Script":
        return Script(self.ops[steps], self.rows[steps])


@dataclass(frozen=True)
class Trace:
    status: Array  # int32, one for each step
    values: Array  # steps x value_width; zero where a call returns none
    states: Array  # steps x bytes: the front of the state after each step

    @classmethod
    def blank(cls, spec: Spec, steps: int, state_bytes: int) -> "Trace":
        return cls(
            np.zeros(steps, np.int32),
            np.zeros((steps, value_width(spec)), spec.format.dtype),
            np.zeros((steps, state_bytes), np.uint8),
        )
