"""Where a module can run. A target is one row here, and a module with `open_target(spec, name, options)`."""

import importlib
from dataclasses import dataclass

from codegen.emit.options import Options, require_floating_point
from codegen.prove.targets.cores import CORES
from pyref.core.estimator import Estimator
from pyref.core.spec import Spec
from pyref.errors import EstigenError, suggest


@dataclass(frozen=True)
class Target:
    summary: str
    module: str  # under codegen.prove, imported on use
    effort: float = 1.0  # scales the length of the built-in scenarios: lower for a slow target
    in_all: bool = True  # whether `--on all` tries it
    source_format: str | None = "c"  # the generated files that it runs, which `--source` can supply


TARGETS: dict[str, Target] = {
    "host": Target("this computer, through its C compiler", "targets.host"),
    **{name: Target(f"{core.summary}; emulated", "targets.cores.target") for name, core in CORES.items()},
    "qemu": Target("an emulated Cortex-M4F board, over the serial link", "hil.qemu", 0.25),
    "qemu:BOARD": Target("the same on mps2-an386 or microbit", "hil.qemu", 0.25, in_all=False),
    "serial:PORT": Target(
        "a device that runs the firmware of --format hil",
        "hil.device",
        0.25,
        in_all=False,
        source_format=None,
    ),
    "fmu": Target("an FMI 2.0 FMU, simulated by fmpy", "targets.fmu"),
    "fmu3": Target("an FMI 3.0 FMU, simulated by fmpy", "targets.fmu"),
    "st": Target("the PLC block, in a strict evaluator of Structured Text", "targets.st", source_format="st"),
    "st-s7": Target("the same, comparing a NaN as an S7 and TwinCAT do", "targets.st", source_format="st"),
    "iec2c": Target("the PLC block, through OpenPLC's matiec", "targets.iec2c", source_format="st"),
    "strucpp": Target("the PLC block, through OpenPLC's STruC++", "targets.strucpp", source_format="st"),
}


def find_target(name: str) -> Target:
    """A row named like serial:PORT matches whatever follows its colon."""
    for pattern, target in TARGETS.items():
        if pattern.partition(":")[:2] == name.partition(":")[:2]:
            return target
    raise EstigenError(f"there is no target {name!r}. {suggest(name, TARGETS)}")


def open_target(spec: Spec, name: str, options: Options | None = None) -> Estimator:
    """Raises MissingToolError where its tools are absent."""
    target = find_target(name)
    if target.source_format == "st" or target.module == "targets.fmu":
        require_floating_point(spec, f"target {name}", "host, an emulated core, qemu or a serial port")
    module = importlib.import_module(f"codegen.prove.{target.module}")
    estimator: Estimator = module.open_target(spec, name, options or Options())
    return estimator
