"""The scripts that `verify` replays on a polynomial model. Each is fitted to the spec's shape."""

import numpy as np

from pyref.core.awkward import awkward_values
from pyref.core.script import Op, Script
from pyref.families.regression.pipeline import PolynomialSpec
from pyref.precision import Array

_LONGEST = 400


def length(spec: PolynomialSpec, effort: float) -> int:
    work = (spec.n + 4) ** 2 * spec.pipeline.passes
    # Enough to get past the warm-up and the delays, and to fill a window unless its steps are very dear.
    lead_in = spec.pipeline.lead_in if spec.n <= 8 or spec.pipeline.passes <= spec.n else 0
    least = 24 + lead_in + spec.model.input_delay
    return int(max(least, min(_LONGEST, 60_000 / work) * effort))


def widened(signal: Array, count: int, y: Array) -> Array:
    """Delayed copies make up for missing columns, and y backwards for a signal without any."""
    table = signal.reshape(len(signal), -1)
    table = table if table.shape[1] else y.reshape(-1, 1)[::-1]
    result = np.empty((len(table), count))
    for index in range(count):
        delay, column = divmod(index, table.shape[1])
        result[:, index] = np.roll(table[:, column], delay)
    return result


def response(spec: PolynomialSpec, rng: np.random.Generator, steps: int) -> tuple[Array, Array]:
    """The inputs and outputs of a noisy plant that the model can describe."""
    model = spec.model
    u = rng.standard_normal((steps, model.inputs))
    y = 0.1 * rng.standard_normal((steps, model.outputs))
    if model.dynamic:
        for signal, delay in zip(u.T, model.nk, strict=True):
            y[:, 0] += np.concatenate([np.zeros(delay), signal])[:steps]
        for step in range(2, steps if model.na or model.nf else 0):
            y[step] += 1.2 * y[step - 1] - 0.5 * y[step - 2]
    else:
        y += u.reshape(steps, model.outputs, -1) @ rng.standard_normal(model.regressors)
    return u, y


def plant(spec: PolynomialSpec, rng: np.random.Generator, steps: int) -> Script:
    model, (u, y) = spec.model, response(spec, rng, steps)
    z = rng.standard_normal((steps, spec.instruments))
    if spec.instruments and not model.dynamic:
        z[:, : model.regressors] += u
    scale = min(1.0, spec.guards["input_limit"] / 20)
    return Script.of(spec, Op.UPDATE, scale * u, scale * y, scale * z)


def faults(spec: PolynomialSpec, rng: np.random.Generator, steps: int) -> Script:
    """Spikes, a dropout, a gap, and then a plant of another gain."""
    script = plant(spec, rng, steps)
    y = script.rows[:, spec.model.inputs]
    y[steps // 2 :] *= 40
    y += (rng.random(steps) < 0.08) * 50 * rng.standard_normal(steps)
    y[steps // 4 : steps // 4 + 6] = 0
    y[steps // 3 : steps // 3 + 6] = np.nan
    return script


def pulses(spec: PolynomialSpec, rng: np.random.Generator, steps: int) -> Script:
    """Quiet but for rare pulses, most of one height, whose effect on the output soon doubles."""
    script, y = plant(spec, rng, steps), spec.model.inputs
    pulse = script.rows[-1].copy()
    script.rows[:] *= 1e-3
    for step in range(0, steps - 1, 9):
        height = rng.choice([1, 1, 1, 1, 3])
        script.rows[step, :y] += height * pulse[:y]
        script.rows[step + spec.model.dynamic, y] += height * pulse[y] * (1 if step < steps // 2 else 2)
    return script


def idle(spec: PolynomialSpec, rng: np.random.Generator, steps: int) -> Script:
    """Zeros, then a constant, then life again. Quick forgetting brings the covariance to its cap."""
    script = plant(spec, rng, steps)
    script.rows[: steps // 3] = 0
    script.rows[steps // 3 : 2 * steps // 3] = script.rows[-1]
    return _tune(spec, 0.5) + script


def edges(spec: PolynomialSpec, rng: np.random.Generator, steps: int) -> Script:
    """Ordinary samples, with every awkward value in every place among them."""
    script = plant(spec, rng, steps)
    values = awkward_values(spec)
    width = spec.model.inputs + spec.model.outputs + spec.instruments
    for count, step in enumerate(range(2, steps, 2)):
        script.rows[step, (spec.model.inputs + count // len(values) + count) % width] = values[
            count % len(values)
        ]
    return script


def extremes(spec: PolynomialSpec, rng: np.random.Generator, steps: int) -> Script:
    """Legal samples of any size, under forgetting so quick that the numbers run away."""
    script = plant(spec, rng, steps)
    top = np.log10(spec.guards["input_limit"])
    exponents = rng.uniform(min(-top, top) - 12, top, script.rows.shape)
    exponents[rng.random(exponents.shape) < 0.3] = top - 1
    exponents[steps // 2 :] = np.where(rng.random(exponents.shape[1]) < 0.5, -12, top - 1)
    script.rows[:] *= 10**exponents
    return script[: steps // 4] + _tune(spec, 0.1) + script[steps // 4 :]


def calls(spec: PolynomialSpec, rng: np.random.Generator, steps: int) -> Script:
    """Every other function of the interface, with good and bad arguments."""
    script = faults(spec, rng, steps)
    others = [Op.HOLD, Op.PREDICT, Op.VARIANCE, Op.ROUND_TRIP, Op.HOLD]
    script.ops[3::4] = np.resize(others, len(script.ops[3::4]))
    script.rows[7::16, 0] = np.nan
    for value in (0.01, np.nan, 1e30, -1e30, 3.0, 0.02):
        script += Script.of(spec, Op.SET_THETA, np.full((1, spec.n), value)) + plant(spec, rng, 2)
    for value in (0.9, np.nan, -1.0, 0.0, 1e30, np.inf, 1.0):
        script += _tune(spec, value) + Script.of(spec, Op.ROUND_TRIP) + plant(spec, rng, 2)
    script += Script.of(spec, Op.HOLD, np.full((1, script.rows.shape[1]), np.nan))
    return script + Script.of(spec, Op.RESET_COVARIANCE) + Script.of(spec, Op.VARIANCE) + plant(spec, rng, 8)


def _tune(spec: PolynomialSpec, value: float) -> Script:
    return Script.of(spec, Op.TUNE, np.array([[value]]))


SCENES = (plant, faults, pulses, idle, edges, extremes, calls)
