"""The known-answer run of a fixed-point module. Its generator needs no division."""

import numpy as np

from pyref.core import selftest
from pyref.precision import Array
from pyref.core.script import Op, Script, Trace
from pyref.spec.resolved import Spec
from pyref.families.fixed.arithmetic import MISSING

MULTIPLIER, INCREMENT = 1664525, 1013904223
QUIET_SHIFT = 5  # most readings are this much below the full scale, and one in SPIKE_PERIOD is not
SPIKE_PERIOD = 8
LOST_AT = 45  # the step whose reading is missing


def script(spec: Spec) -> Script:
    """Each step draws the inputs, then y."""
    steps, inputs = selftest.steps(spec), spec.model.inputs
    seed, draws = 1, []
    for _ in range(steps * (inputs + 1)):
        seed = (seed * MULTIPLIER + INCREMENT) % 2**32
        draws.append((seed >> 16) + MISSING)
    counts: Array = np.array(draws).reshape(steps, -1)
    counts[np.arange(steps) % SPIKE_PERIOD != 0, inputs] >>= QUIET_SHIFT
    counts[LOST_AT, inputs] = MISSING
    return Script.raw(spec, Op.UPDATE, counts)


def digest(trace: Trace) -> int:
    """A hash of the status, theta and the residual after each step."""
    return selftest.hash_of(np.column_stack([trace.status, trace.states.view("<i4")]).astype("<u4"))
