"""The scripts that `verify` replays on a fixed-point module, in counts."""

import numpy as np

from pyref.core.script import Op, Script
from pyref.core.spec import Spec
from pyref.families.fixed.arithmetic import INT32_MAX, INT32_MIN, LARGEST_COUNT, MISSING, ONE
from pyref.families.fixed.forgetting import HIGHEST, LOWEST
from pyref.precision import Array

_AWKWARD = (MISSING, LARGEST_COUNT, -LARGEST_COUNT, 0, 1, -1, 1 << 14)


def filling_the_range(spec: Spec, samples: Array) -> Script:
    """Updates in which each signal's root mean square is an eighth of its full scale."""
    sizes = np.sqrt(np.mean(np.nan_to_num(samples) ** 2, axis=0))
    counts = np.rint(samples / np.where(sizes > 0, sizes, 1) * LARGEST_COUNT / 8)
    return Script.raw(spec, Op.UPDATE, np.nan_to_num(counts.clip(-LARGEST_COUNT, LARGEST_COUNT), nan=MISSING))


def faults(spec: Spec, plant: Script, rng: np.random.Generator) -> Script:
    """Spikes, a dropout, a gap, and then a plant of another gain."""
    y, steps = plant.rows[:, spec.model.inputs], len(plant)
    y[: 3 * steps // 4] //= 16
    spiked = rng.random(steps) < 0.08
    y[spiked] = rng.integers(-LARGEST_COUNT, LARGEST_COUNT, spiked.sum())
    y[steps // 2 : steps // 2 + 6] = 0
    y[steps // 3 : steps // 3 + 6] = MISSING
    return plant


def pulses(spec: Spec, plant: Script, rng: np.random.Generator) -> Script:
    """Quiet but for rare pulses, each far larger than all that is remembered."""
    plant.rows[np.arange(len(plant)) % 67 != 66] //= 1024
    return _tune(spec, LOWEST) + plant


def idle(spec: Spec, plant: Script, rng: np.random.Generator) -> Script:
    """Zeros, then a constant, then life again. Quick forgetting brings the covariance to its cap."""
    steps = len(plant)
    plant.rows[: steps // 3] = 0
    plant.rows[steps // 3 : 2 * steps // 3] = plant.rows[-1]
    return _tune(spec, LOWEST) + plant


def edges(spec: Spec, plant: Script, rng: np.random.Generator) -> Script:
    """Ordinary samples, with every awkward value in every place among them."""
    for count, step in enumerate(range(2, len(plant), 2)):
        place = (count // len(_AWKWARD) + count) % (spec.model.inputs + 1)
        plant.rows[step, place] = _AWKWARD[count % len(_AWKWARD)]
    return plant


def extremes(spec: Spec, plant: Script, rng: np.random.Generator) -> Script:
    """Counts of any size; then inputs so small beside y that theta saturates."""
    shape, steps = plant.rows.shape, len(plant)
    plant.rows[:] = rng.integers(-LARGEST_COUNT, LARGEST_COUNT, shape) >> rng.integers(0, 16, shape)
    plant.rows[: steps // 3, : spec.model.inputs] >>= 12
    return plant[: steps // 2] + _tune(spec, LOWEST) + plant[steps // 2 :]


def runaway(spec: Spec, plant: Script, rng: np.random.Generator) -> Script:
    """A theta so far from the truth that the factor overflows."""
    script = plant[:0]
    for start in range(0, min(len(plant), 64), 8):
        theta = rng.choice([-INT32_MAX, INT32_MAX], (1, spec.n))
        script += Script.raw(spec, Op.INIT) + Script.raw(spec, Op.SET_THETA, theta) + plant[start : start + 8]
    return script


def calls(spec: Spec, plant: Script, rng: np.random.Generator) -> Script:
    """Every other function of the interface, with good and bad arguments."""
    good, script = plant[np.arange(8)], faults(spec, plant, rng)
    script.ops[3::4] = np.resize([Op.HOLD, Op.PREDICT, Op.ROUND_TRIP, Op.HOLD], len(script.ops[3::4]))
    script.rows[7::16, 0] = MISSING
    for value in (ONE // 100, INT32_MIN, INT32_MAX, -INT32_MAX, -3 * ONE, 12345):
        script += Script.raw(spec, Op.SET_THETA, np.full((1, spec.n), value)) + good[:2]
    for forgetting in (LOWEST, np.nan, -1.0, 0.0, 0.89, 1.0, HIGHEST):
        script += _tune(spec, forgetting) + Script.raw(spec, Op.ROUND_TRIP) + good[:2]
    return script + Script.raw(spec, Op.RESET_COVARIANCE) + good


SPOILERS = (faults, pulses, idle, edges, extremes, runaway, calls)


def _tune(spec: Spec, forgetting: float) -> Script:
    return Script.of(spec, Op.TUNE, np.array([[forgetting]]))
