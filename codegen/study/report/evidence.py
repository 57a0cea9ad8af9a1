"""What a design review asks beyond the estimate: equal bits on this log, the footprint, and the versions."""

import platform
from dataclasses import dataclass
from importlib.metadata import version

from codegen.emit import toolchain
from codegen.emit.options import Options
from codegen.prove.footprint import measure
from codegen.prove.targets import open_target
from codegen.prove.targets.cores import CORES
from codegen.prove.verify import verify
from pyref import EstigenError, Estimator, Spec
from pyref.core.script import Op, Script
from pyref.errors import MissingToolError
from pyref.precision import Array
from pyref.version import __version__

_MOST_SAMPLES = 20_000
_ORACLE_WORK = 2_000_000  # samples times the work of one, which is about n squared


@dataclass(frozen=True)
class Findings:
    passed: bool | None  # None if there was no compiler to check with
    bit_for_bit: str
    footprint: list[tuple[str, str]]
    footprint_note: str
    versions: list[tuple[str, str]]
    spec_text: str


class Evidence:
    """Keeps as much of a log's start as the oracle can replay in some seconds."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._scripts: list[Script] = []
        work = int(spec.n**2 * spec.pipeline.passes)
        self._room = min(_MOST_SAMPLES, max(_ORACLE_WORK // work, 100))

    def add(self, *signals: Array) -> None:
        if self._room:
            self._scripts.append(
                Script.of(self._spec, Op.UPDATE, *(signal[: self._room] for signal in signals))
            )
            self._room -= len(self._scripts[-1])

    def gather(self, module: Estimator | None, target: str, options: Options, samples: int) -> Findings:
        """`module` is the one that made the run, unless that was the oracle."""
        versions = [
            ("estigen", f"{__version__}, numerics version {self._spec.pipeline.numerics_version}"),
            ("Python", platform.python_version()),
            *((package, version(package)) for package in ("numpy", "cffi", "jinja2", "matplotlib")),
            ("System", f"{platform.system()} {platform.machine()}"),
        ]
        try:
            passed, sentence = self._compare(
                module or open_target(self._spec, target, options), target, samples
            )
            if target == "host":
                compiler = toolchain.version_of(toolchain.host_compiler(options.cc))
                versions.append(("C compiler", " ".join([compiler, *options.cflags])))
        except MissingToolError as absent:
            passed, sentence = None, f"not compared with the Python reference: {absent}"
        return Findings(
            passed, sentence, *_footprint(self._spec, target, options), versions, self._spec.to_toml()
        )

    def _compare(self, module: Estimator, target: str, samples: int) -> tuple[bool, str]:
        verdict = verify(module, (("the log", script) for script in self._scripts))
        if not verdict.passed:
            return False, f"FAILED on {target}: {verdict.mismatch or 'the self-test does not pass'}"
        steps = sum(verdict.steps.values())
        extent = (
            f"all {steps:,} samples" if steps == samples else f"the first {steps:,} of {samples:,} samples"
        )
        rest = "; estigen verify --log compares them all" * (steps < samples)
        return True, f"module ({target}) and reference have equal bits in all state at {extent}{rest}"


def _footprint(spec: Spec, target: str, options: Options) -> tuple[list[tuple[str, str]], str]:
    """On the core that made the run, built the same way; after a run elsewhere, on a Cortex-M4F."""
    try:
        cost = measure(spec, target, options) if target in CORES else measure(spec, "cortex-m4f")
    except EstigenError as obstacle:  # the rest of the report is still worth having
        return [], f"Not measured: {obstacle}"
    rows = [
        ("Flash", f"{cost.flash_bytes:,} bytes; {cost.flash_with_library_bytes:,} with library routines"),
        ("State", f"{cost.state_bytes:,} bytes"),
        ("Stack", f"{cost.stack_bytes:,} bytes"),
        (
            "Update",
            f"{cost.instructions_mean:,.0f} instructions on average, {cost.instructions_max:,} at most",
        ),
    ]
    return rows, f"Of init and update on an emulated {cost.target}, with built-in samples; {cost.compiler}."
