"""The known-answer run of a fixed-point module. Its generator needs no division."""

import numpy as np

from pyref.core.script import Op, Script
from pyref.core.selftest import SelfTest
from pyref.families.fixed.arithmetic import MISSING
from pyref.precision import Array


class CountedSelfTest(SelfTest):
    MULTIPLIER, INCREMENT = 1664525, 1013904223
    QUIET_SHIFT = 5  # most readings are this much below the full scale, and one in SPIKE_PERIOD is not
    SPIKE_PERIOD = 8
    LOST_AT = 45  # the step whose reading is missing

    def digest(self) -> int:
        """Of the status, theta and the residual after each step."""
        trace = self._replayed(self._script())
        return self._hash(np.column_stack([trace.status, trace.states.view("<i4")]).astype("<u4"))

    def _script(self) -> Script:
        """Each step draws the inputs, then y."""
        inputs, seed, draws = self.spec.model.inputs, 1, []
        for _ in range(self.steps * (inputs + 1)):
            seed = (seed * self.MULTIPLIER + self.INCREMENT) % 2**32
            draws.append((seed >> 16) + MISSING)
        counts: Array = np.array(draws).reshape(self.steps, -1)
        counts[np.arange(self.steps) % self.SPIKE_PERIOD != 0, inputs] >>= self.QUIET_SHIFT
        counts[self.LOST_AT, inputs] = MISSING
        return Script.raw(self.spec, Op.UPDATE, counts)
