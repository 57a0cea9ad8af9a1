"""The hash of an estimator's whole trace on a fixed script.

The script uses only `random.Random.random` and exact arithmetic, so it is the same on every machine and with
every numpy. Changing it would orphan the released hashes.
"""

import hashlib
import random

import numpy as np

from pyref.core.script import Op, Script, row_width

_OTHER_CALLS = (Op.HOLD, Op.PREDICT, Op.VARIANCE, Op.ROUND_TRIP)


class _Plant:
    def __init__(self, spec):
        self.model, self.width = spec.model, row_width(spec)
        if spec.format.integral:
            self.size = spec.filters["y_scale"] / 16
        else:
            self.size = min(1.0, spec.guards["input_limit"] / 20)
        self.draw = random.Random(1412).random
        self.past = [0.0, 0.0, 0.0]

    def noise(self):
        return self.draw() + self.draw() + self.draw() - 1.5

    def row(self, drive=1.0, gain=1.0, noise=0.1):
        model = self.model
        row = [drive * self.noise() for _ in range(self.width)]
        for output in range(model.outputs):
            y = noise * self.noise()
            if model.dynamic:
                newest, older, last_input = self.past
                y += gain * last_input + 1.2 * newest - 0.5 * older
                self.past = [y, newest, row[0] if model.inputs else 0.0]
            for index in range(model.regressors):
                y += gain * row[output * model.regressors + index] / (index + 1)
            row[model.inputs + output] = y
        return [self.size * value for value in row]


def _calls(spec):
    plant, y = _Plant(spec), spec.model.inputs
    for step in range(260):
        row = plant.row(gain=1.0 if step < 200 else 30.0)
        if step > 110 and plant.draw() < 0.08:
            row[y] += 50 * plant.size * plant.noise()
        if 140 <= step < 150 or 170 <= step < 174:
            row[y] = 0.0 if step < 150 else np.nan
        if step % 37 == 36 or step == 0:
            row[0] = np.inf
        yield _OTHER_CALLS[step // 9 % 4] if step % 9 == 8 else Op.UPDATE, row
    yield Op.INIT, []
    for step in range(240):
        yield Op.UPDATE, plant.row(1.0 if step % 9 == 0 else 1e-3, 1.0 if step < 120 else 2.0, 1e-4)
    for value in (0.01, np.nan, 1e30, 3.0):
        yield from [(Op.SET_THETA, [value] * spec.n), (Op.UPDATE, plant.row())]
    for value in (np.nan, -1.0, 0.9, 1.0, 0.5):
        yield from [(Op.TUNE, [value]), (Op.ROUND_TRIP, []), (Op.UPDATE, plant.row())]
    yield from [(Op.UPDATE, [])] * 40 + [(Op.UPDATE, plant.row())] * 60
    yield from [(Op.RESET_COVARIANCE, []), (Op.TUNE, [0.1])]
    for step in range(120):
        exponents = [
            int(70 * plant.draw()) - 40 if step < 60 else 28 - 60 * (i % 2) for i in range(plant.width)
        ]
        yield (
            Op.UPDATE,
            [value * 2.0**exponent for value, exponent in zip(plant.row(), exponents, strict=True)],
        )


def _equation_calls(spec):
    """Smooth signals, of which the first follows the others; then faults, and the other calls."""
    plant, smooth = _Plant(spec), [0.0] * spec.model.inputs
    for step in range(420):
        smooth = [0.9 * value + plant.noise() for value in smooth]
        row = [sum(smooth[1:]) + 0.01 * smooth[0] + 3 * (step > 300), *smooth[1:]]
        if step > 200 and plant.draw() < 0.06:
            row[step % len(row)] = np.nan if step % 3 else 100.0
        yield Op.HOLD if 220 <= step < 226 else Op.UPDATE, [np.nan] if 250 <= step < 256 else row
        if step % 5 == 0:
            yield Op.ROUND_TRIP if step % 100 == 0 else Op.READ, []
        if step in (350, 380):
            yield (Op.SET_THETA, [0.5] * spec.n) if step == 350 else (Op.RESET_COVARIANCE, [])
        if step == 300:
            yield Op.FORECAST, [0.5] * spec.model.inputs + [12]
            yield Op.SET_STATE, [0, 0.5, 0.01]


def trace_hash(estimator):
    """Of the status, the returned values and all state after every call. NaNs count as one value."""
    spec = estimator.spec
    is_equation = bool(spec.model.signal_names)
    calls = [
        (op, row)
        for op, row in (_equation_calls if is_equation else _calls)(spec)
        if op in estimator._operations
    ]
    rows = np.array([[*row, *[0.0] * (row_width(spec) - len(row))] for _, row in calls])
    if spec.format.integral:
        widths = [{Op.SET_THETA: spec.n, Op.TUNE: 1}.get(op, spec.model.inputs + 1) for op, _ in calls]
        pairs = zip(calls, rows, widths, strict=True)
        rows = np.vstack([Script.of(spec, op, row[None, :width]).rows for (op, _), row, width in pairs])
    script = Script(np.array([op for op, _ in calls], np.int32), rows.astype(spec.format.dtype))
    trace = estimator._replay(script, estimator._state_dtype.itemsize)
    states = np.ascontiguousarray(trace.states).view(estimator._state_dtype)[:, 0]
    returned = trace.values if is_equation else trace.values[:, : max(spec.n, spec.model.outputs)]
    digest = hashlib.sha256()
    for column in (trace.status, returned, *(states[name] for name in states.dtype.names)):
        digest.update(
            (np.where(column == column, column, np.nan) if column.dtype.kind == "f" else column).tobytes()
        )
    return digest.hexdigest()[:24]
