"""Replaying scripts through a module and the oracle, and comparing all state at every step."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from codegen.prove.verify.compare import Mismatch, first_mismatch
from pyref.core.estimator import Estimator
from pyref.core.layout import state_dtype
from pyref.core.oracle import Oracle
from pyref.core.script import Op, Script
from pyref.precision import Array

_BYTES_AT_ONCE = 1 << 22
_STEPS_BETWEEN_READS = 3


@dataclass
class Verdict:
    steps: dict[str, int] = field(default_factory=dict)  # that matched, by scenario
    mismatch: Mismatch | None = None
    selftest: bool | None = None  # None where the target has none

    @property
    def passed(self) -> bool:
        return self.mismatch is None and self.selftest is not False


def verify(module: Estimator, scripts: Iterable[tuple[str, Script]]) -> Verdict:
    """A new name starts from init; a repeated one goes on, so a long log can come in pieces."""
    spec, verdict = module.spec, Verdict()
    oracle, size = Oracle(spec), state_dtype(spec).itemsize
    stride = max(1, _BYTES_AT_ONCE // size)
    if Op.SELFTEST in module._operations:
        verdict.selftest = module.selftest()
    for name, script in scripts:
        if name not in verdict.steps:
            verdict.steps[name] = 0
            oracle.init()
            module.init()
        script = script[np.isin(script.ops, list(module._operations))]
        for start in range(0, len(script), stride):
            part, steps = _with_reads(script[start : start + stride], Op.READ in module._operations)
            expected, actual = oracle._replay(part, size), module._replay(part, size)
            if mismatch := first_mismatch(spec, name, part, expected, actual):
                verdict.steps[name] += int(steps[mismatch.step])
                verdict.mismatch = replace(mismatch, step=verdict.steps[name])
                return verdict
            verdict.steps[name] += int(steps[-1]) + 1
    return verdict


def _with_reads(script: Script, reads: bool) -> tuple[Script, Array]:
    """With a read after the last step and every few before it; and the step of each call."""
    steps = np.arange(len(script))
    if not reads:
        return script, steps
    steps = steps.repeat(1 + (steps[::-1] % _STEPS_BETWEEN_READS == 0))
    script = script[steps]
    script.ops[1:][np.diff(steps) == 0] = Op.READ
    return script, steps
