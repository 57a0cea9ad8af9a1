"""What a module costs on an emulated core: flash, RAM, stack and the work of each call."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from codegen.emit.options import Options, UnsuitableTargetError
from codegen.prove.footprint.calls import CALLS, CallCost
from codegen.prove.footprint.probe import FLASH, STATIC, Probe, Work
from pyref.core.script import Script
from pyref.core.spec import Spec
from pyref.errors import EstigenError


@dataclass(frozen=True)
class Footprint(Work):
    """Of init and update. The field names are the keys of `footprint --json`, which spreads out `calls`."""

    target: str
    compiler: str
    flash_bytes: int  # init, update and their constants
    flash_with_library_bytes: int  # and the soft float, sqrt or memset that they call
    state_bytes: int
    stack_bytes: int
    static_bytes: int  # AVR's constant tables, or a library's errno
    ram_bytes: int  # the three above
    cycles_estimated: bool | None  # from a timing table, not counted
    calls: dict[str, CallCost]
    not_measured: dict[str, str]  # the calls that do not fit the core or are too long to count, and why

    @property
    def read(self) -> CallCost | None:
        return self.calls.get("read")


def measure(
    spec: Spec,
    core: str = "cortex-m4f",
    options: Options | None = None,
    log: Iterable[Script] | None = None,
    calls: Collection[str] = ("read",),
) -> Footprint:
    """Update's means are a log's, if there is one. Raises MissingToolError or UnsuitableTargetError."""
    probe = Probe(spec, core, options or Options())
    logged = [cost for chunk in log or () for cost in probe.updates(chunk)]
    if log is not None and not logged:
        raise EstigenError("the log has no samples")
    ordinary = probe.ordinary()
    work = Work.of(logged or ordinary, [*logged, *ordinary, *probe.awkward()])
    measured, not_measured = {}, {}
    for name in calls:
        try:
            if CALLS[name].offered(spec):
                measured[name] = CALLS[name].measure(probe)
        except UnsuitableTargetError as error:
            not_measured[name] = str(error)
    firmware, stack = probe.firmware, probe.machine.stack_bytes()
    state, static = len(firmware.symbols["estigen_module"]), firmware.size(*STATIC)
    return Footprint(
        **vars(work),
        target=core,
        compiler=firmware.compiler,
        flash_bytes=firmware.size(".module", ".tables"),
        flash_with_library_bytes=firmware.size(*FLASH),
        state_bytes=state,
        stack_bytes=stack,
        static_bytes=static,
        ram_bytes=state + stack + static,
        cycles_estimated=None if work.cycles_max is None else firmware.core.timed,
        calls=measured,
        not_measured=not_measured,
    )
