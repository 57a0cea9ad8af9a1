"""What `read` costs, beside init and update."""

from dataclasses import dataclass

from codegen.emit.options import Options
from codegen.prove.footprint.probe import Probe
from codegen.prove.targets.cores.firmware import build_firmware
from codegen.prove.targets.cores.machine import start
from pyref.core.script import Op

_FLASH = (".module", ".tables", ".library")


@dataclass(frozen=True)
class ReadCost:
    """The field names are the keys under `read` in `footprint --json`."""

    further_flash_bytes: int  # with the library routines that only it calls
    stack_bytes: int
    instructions_max: int
    cycles_max: int | None


def measure_read(probe: Probe, options: Options) -> ReadCost:
    """The dearest read of the states that the probe has left behind."""
    firmware = build_firmware(probe.spec, probe.firmware.core_name, options, "estigen_read_probe.c")
    machine, costs = start(firmware), []
    for state in probe.final_states:
        machine.write("estigen_module", state)
        machine.load_call(Op.READ, b"")
        costs.append(machine.measured_step())
    return ReadCost(
        further_flash_bytes=firmware.size(*_FLASH) - probe.firmware.size(*_FLASH),
        stack_bytes=machine.stack_bytes(),
        instructions_max=max(cost.instructions for cost in costs),
        cycles_max=None if costs[0].cycles is None else max(cost.cycles or 0 for cost in costs),
    )
