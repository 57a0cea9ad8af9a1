"""What each call other than init and update costs. A call is one row of CALLS."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from codegen.emit.options import UnsuitableTargetError
from codegen.prove.footprint.probe import (
    FLASH,
    STATIC,
    Probe,
    Work,
    awkward_samples,
    counted_samples,
    ordinary_samples,
)
from codegen.prove.targets.cores.machine import Cost, Machine, start
from pyref.core import selftest
from pyref.core.layout import state_dtype
from pyref.core.script import Op, Script, operations
from pyref.core.spec import Spec

FURTHER = 2**31 - 1  # the op that makes estigen_probe.c run the further call
_FORECAST_SAMPLES = 10
_MOST_COUNTED = 50_000_000  # instructions, which take about half a minute to count
_FEW = slice(None, None, 8)  # of the states, for a call whose cost hardly depends on them
_HALVES = ("push", "work")
_ESTIMATE, _IMAGE = "estigen_estimate estigen_result", "unsigned char estigen_image[ESTIGEN_IMAGE_BYTES]"


@dataclass(frozen=True)
class CallCost(Work):
    """The field names are the keys under the call's name in `footprint --json`."""

    further_flash_bytes: int  # beyond init and update, with the library routines that only it calls
    stack_bytes: int
    ram_bytes: int  # with the state and the static data, but not the caller's buffer


@dataclass(frozen=True)
class Call:
    expression: str  # in C, of `self`, `row` and the buffer
    trials: Callable[[Probe, Machine], Iterator[Cost]]  # on firmware that has the call
    offered: Callable[[Spec], bool] = lambda spec: True
    buffer: str = ""  # its declaration
    remark: str = ""
    # Of a call that is made at every sample: further trials, which count for the largest figures alone.
    rare: Callable[[Probe, Machine], Iterator[Cost]] | None = None

    def machine(self, probe: Probe) -> Machine:
        preamble = f"#define ESTIGEN_FURTHER_CALL(self, row) {self.expression}\n"
        if self.buffer:
            preamble += f"#define ESTIGEN_BUFFER {self.buffer}\n"
        return start(probe.build(preamble))

    def measure(self, probe: Probe) -> CallCost:
        """The probe must have run its samples."""
        machine = self.machine(probe)
        costs = list(self.trials(probe, machine))
        firmware, stack = machine.firmware, machine.stack_bytes()
        return CallCost(
            **vars(Work.of(costs, [*costs, *(self.rare(probe, machine) if self.rare else ())])),
            further_flash_bytes=firmware.size(*FLASH) - probe.firmware.size(*FLASH),
            stack_bytes=stack,
            ram_bytes=len(firmware.symbols["estigen_module"]) + firmware.size(*STATIC) + stack,
        )


def _from_state(machine: Machine, state: bytes, row: bytes = b"") -> Cost:
    machine.write("estigen_module", state)
    machine.load_call(FURTHER, row)
    return machine.measured_step()


def _reads(probe: Probe, machine: Machine) -> Iterator[Cost]:
    return (_from_state(machine, state) for state in probe.final_states)


def _forecasts(probe: Probe, machine: Machine) -> Iterator[Cost]:
    planned = ordinary_samples(probe.spec).rows[-1].tobytes()
    return (_from_state(machine, state, planned) for state in probe.final_states[_FEW])


def _settings(probe: Probe, machine: Machine) -> Iterator[Cost]:
    """Each state is set to the value that it has, which is within its bounds."""
    spec = probe.spec
    for state in probe.final_states[_FEW]:
        for index, value in enumerate(np.frombuffer(state, spec.format.dtype, spec.n)):
            machine.write("estigen_index", bytes([index]))
            row = np.array([value, 1], spec.format.dtype)
            yield _from_state(machine, state, row.tobytes())


def _saves(probe: Probe, machine: Machine) -> Iterator[Cost]:
    return (_from_state(machine, state) for state in probe.final_states[_FEW])


def _restores(probe: Probe, machine: Machine) -> Iterator[Cost]:
    saver = CALLS["save"].machine(probe)
    for state in probe.final_states[_FEW]:
        saver.write("estigen_module", state)
        saver.load_call(FURTHER, b"")
        saver.step()
        size = len(saver.firmware.symbols["estigen_image"])
        machine.write("estigen_image", saver.read("estigen_image", size))
        yield _from_state(machine, state)


def _self_test(probe: Probe, machine: Machine) -> Iterator[Cost]:
    if (about := selftest.steps(probe.spec) * probe.update_instructions) > _MOST_COUNTED:
        raise UnsuitableTargetError(f"its updates alone take about {about:,} instructions, too many to count")
    yield _from_state(machine, b"")


class _Halves:
    """Push and work, each on firmware that has it alone, so that each has its own flash and stack."""

    def __init__(self, measured: str, probe: Probe, machine: Machine) -> None:
        self._machines = {
            name: machine if name == measured else CALLS[name].machine(probe) for name in _HALVES
        }
        self._measured, self._size = measured, state_dtype(probe.spec).itemsize

    def costs(self, script: Script, work_every: int, first_counted: int = 0) -> Iterator[Cost]:
        pusher, worker = self._machines.values()
        pusher.load_call(Op.INIT, b"")
        pusher.step()
        for number, row in enumerate(script.rows[script.ops == Op.UPDATE]):
            yield from self._call("push", row.tobytes(), number >= first_counted)
            if (number + 1) % work_every == 0:
                worker.write("estigen_module", pusher.read("estigen_module", self._size))
                yield from self._call("work", b"", number >= first_counted)
                pusher.write("estigen_module", worker.read("estigen_module", self._size))

    def _call(self, name: str, row: bytes, counts: bool) -> Iterator[Cost]:
        machine = self._machines[name]
        machine.load_call(FURTHER, row)
        if counts and name == self._measured:
            yield machine.measured_step()
        else:
            machine.step()


def _usual_halves(name: str, probe: Probe, machine: Machine) -> Iterator[Cost]:
    script = ordinary_samples(probe.spec)
    return _Halves(name, probe, machine).costs(script, 1, len(script) - counted_samples(probe.spec))


def _rare_halves(name: str, probe: Probe, machine: Machine) -> Iterator[Cost]:
    """Work comes once in a stride, so that it has the most to do."""
    halves = _Halves(name, probe, machine)
    for script in awkward_samples(probe.spec):
        yield from halves.costs(script, probe.spec.pipeline.stride)


def _half(name: str, expression: str) -> Call:
    usual, rare = partial(_usual_halves, name), partial(_rare_halves, name)
    return Call(expression, usual, _with(Op.WORK), rare=rare)


def _with(op: Op) -> Callable[[Spec], bool]:
    return lambda spec: op in operations(spec)


CALLS = {
    "push": _half("push", "ESTIGEN_PUSH(self, row)"),
    "work": _half("work", "ESTIGEN_WORK(self)"),
    "read": Call("ESTIGEN_READ(self, &estigen_result)", _reads, _with(Op.READ), _ESTIMATE),
    "forecast": Call(
        f"ESTIGEN_FORECAST(self, row, {_FORECAST_SAMPLES}, &estigen_result)",
        _forecasts,
        _with(Op.FORECAST),
        _ESTIMATE,
        f"for {_FORECAST_SAMPLES} samples",
    ),
    "set_state": Call(
        "ESTIGEN_SET_STATE(self, estigen_index, row[0], row[1])",
        _settings,
        _with(Op.SET_STATE),
        "unsigned char estigen_index",
    ),
    "save": Call("ESTIGEN_SAVE(self, estigen_image)", _saves, buffer=_IMAGE),
    "restore": Call("ESTIGEN_RESTORE(self, estigen_image)", _restores, buffer=_IMAGE),
    "selftest": Call("ESTIGEN_SELFTEST(self)", _self_test),
}
