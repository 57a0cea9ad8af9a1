"""Firmware of init and update alone, and the samples on which they are measured."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from codegen.emit.options import Options
from codegen.prove.targets.cores.firmware import Firmware, build_firmware
from codegen.prove.targets.cores.machine import Cost, start
from codegen.prove.verify.scenarios import plant, scenarios
from pyref.core.layout import state_dtype
from pyref.core.oracle import Oracle
from pyref.core.script import Op, Script
from pyref.core.spec import Spec

FLASH, STATIC = (".module", ".tables", ".library"), (".tables", ".bss")
_ORDINARY = 64
_AWKWARD_EFFORT = 0.15
# Counting is far slower than running, so of updates longer than this only some are counted.
_LONG_UPDATE = 40_000
_LONGEST_STRIDE = 31
_MOST_SETTLING = 600_000  # samples times their work; in a larger model, the start-up adds little to an update
_MOST_STATES = 64


@dataclass(frozen=True)
class Work:
    """Of one call. The field names are keys of `footprint --json`."""

    instructions_mean: float
    instructions_max: int
    divisions_mean: float
    divisions_max: int
    cycles_mean: float | None
    cycles_max: int | None

    @staticmethod
    def of(usual: Sequence[Cost], every: Sequence[Cost]) -> "Work":
        """The means are of the usual calls, and the largest figures of every call."""
        timed = usual[0].cycles is not None
        return Work(
            round(fmean(cost.instructions for cost in usual), 1),
            max(cost.instructions for cost in every),
            round(fmean(cost.divisions for cost in usual), 1),
            max(cost.divisions for cost in every),
            round(fmean(cost.cycles or 0 for cost in usual), 1) if timed else None,
            max(cost.cycles or 0 for cost in every) if timed else None,
        )


def counted_samples(spec: Spec) -> int:
    """A whole number of the solver's strides, so that the mean is fair."""
    return math.ceil(_ORDINARY / spec.pipeline.stride) * spec.pipeline.stride


def ordinary_samples(spec: Spec) -> Script:
    """A noisy plant. All but the last samples only take the estimator past its start-up."""
    settling = 100 + 2 * spec.n + spec.pipeline.lead_in + spec.pipeline.samples_to_warm_up
    settling += min(spec.pipeline.samples_to_settle, _MOST_SETTLING // (spec.n + 4) ** 2)
    return plant(spec, np.random.default_rng(0), settling + spec.model.input_delay + counted_samples(spec))


def awkward_samples(spec: Spec) -> list[Script]:
    """Those of verify's scenarios that are about the samples, and not about the calls."""
    found = scenarios(spec, _AWKWARD_EFFORT, papers=False)
    return [script for name, script in found if name != "calls" and Op.WORK not in script.ops]


class Probe:
    def __init__(self, spec: Spec, core: str, options: Options) -> None:
        self.spec, self._core, self._options = spec, core, options
        self.firmware = self.build()
        self.machine = start(self.firmware)
        self._stride = 1
        self.update_instructions = 0  # of one ordinary update
        self.final_states: list[bytes] = []  # after each run of updates
        self.init()

    def build(self, preamble: str = "") -> Firmware:
        return build_firmware(self.spec, self._core, self._options, "estigen_probe.c", preamble)

    def init(self) -> None:
        self.machine.load_call(Op.INIT, b"")
        self.machine.measured_step()

    def updates(self, script: Script, stride: int = 1) -> list[Cost]:
        """Makes them all, and counts the last of every `stride`."""
        costs = []
        for number, row in enumerate(script.rows, 1):
            self.machine.load_call(Op.UPDATE, row.tobytes())
            if number % stride:
                self.machine.step()
            else:
                costs.append(self.machine.measured_step())
        if len(self.final_states) < _MOST_STATES:
            self.final_states.append(self.machine.read("estigen_module", state_dtype(self.spec).itemsize))
        return costs

    def ordinary(self) -> list[Cost]:
        script, counted = ordinary_samples(self.spec), counted_samples(self.spec)
        self.init()
        [settled] = self.updates(script[:-counted], len(script) - counted)
        self.update_instructions = settled.instructions
        # Odd, because the scenarios put their awkward values at every second step.
        self._stride = min(1 + 2 * (settled.instructions // _LONG_UPDATE), _LONGEST_STRIDE)
        # Where the solver runs in only some updates, leaving any out could miss it.
        return self.updates(script[-counted:], self._stride if self.spec.pipeline.stride == 1 else 1)

    def awkward(self) -> list[Cost]:
        """The updates of verify's scenarios: start-up, spikes, bad samples, an idle plant and a runaway."""
        costs = []
        for script in awkward_samples(self.spec):
            self.init()
            done = 0
            for other in np.flatnonzero(script.ops != Op.UPDATE).tolist():
                costs += self.updates(script[done:other], self._stride)
                done = other + 1
                self._adopt_state_after(script[:done])
            costs += self.updates(script[done:], self._stride)
        return costs

    def _adopt_state_after(self, script: Script) -> None:
        """This firmware has no setters, so the oracle makes such a call and hands over its state."""
        oracle = Oracle(self.spec)
        if script.ops[-1] in oracle._operations:
            states = oracle._replay(script, state_dtype(self.spec).itemsize).states
            self.machine.write("estigen_module", states[-1].tobytes())
