"""What a module costs on an emulated core: flash, RAM, stack and the work of one update."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean

from codegen.emit.options import Options
from codegen.prove.footprint.probe import Probe
from codegen.prove.footprint.read import ReadCost, measure_read
from pyref.core.script import Script
from pyref.core.spec import Spec
from pyref.errors import EstigenError


@dataclass(frozen=True)
class Footprint:
    """The field names are the keys of `footprint --json`."""

    target: str
    compiler: str
    flash_bytes: int  # init, update and their constants
    flash_with_library_bytes: int  # and the soft float, sqrt or memset that they call
    state_bytes: int
    stack_bytes: int
    static_bytes: int  # AVR's constant tables, or a library's errno
    ram_bytes: int  # the three above
    instructions_mean: float  # on ordinary samples
    instructions_max: int  # on faults too
    divisions_mean: float
    divisions_max: int
    cycles_mean: float | None
    cycles_max: int | None
    cycles_estimated: bool | None  # from a timing table, not counted
    read: ReadCost | None  # None without quantities


def measure(
    spec: Spec, core: str = "cortex-m4f", options: Options | None = None, log: Iterable[Script] | None = None
) -> Footprint:
    """The means are a log's, if there is one. Raises MissingToolError or UnsuitableTargetError."""
    probe = Probe(spec, core, options or Options())
    logged = [cost for chunk in log or () for cost in probe.updates(chunk)]
    if log is not None and not logged:
        raise EstigenError("the log has no samples")
    ordinary = probe.ordinary()
    usual, every = logged or ordinary, [*logged, *ordinary, *probe.awkward()]
    firmware = probe.firmware
    flash = firmware.size(".module", ".tables")
    state, static = len(firmware.symbols["estigen_module"]), firmware.size(".tables", ".bss")
    stack = probe.machine.stack_bytes()
    timed = usual[0].cycles is not None
    return Footprint(
        target=core,
        compiler=firmware.compiler,
        flash_bytes=flash,
        flash_with_library_bytes=flash + firmware.size(".library"),
        state_bytes=state,
        stack_bytes=stack,
        static_bytes=static,
        ram_bytes=state + stack + static,
        instructions_mean=_mean(cost.instructions for cost in usual),
        instructions_max=max(cost.instructions for cost in every),
        divisions_mean=_mean(cost.divisions for cost in usual),
        divisions_max=max(cost.divisions for cost in every),
        cycles_mean=_mean(cost.cycles or 0 for cost in usual) if timed else None,
        cycles_max=max(cost.cycles or 0 for cost in every) if timed else None,
        cycles_estimated=firmware.core.timed if timed else None,
        read=measure_read(probe, options or Options()) if spec.quantities else None,
    )


def _mean(counts: Iterable[int]) -> float:
    return round(fmean(counts), 1)
