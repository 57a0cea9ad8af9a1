"""A proof, by Frama-C's Eva, that no sequence of calls makes a module's C commit a run-time error.

The driver is made from the header's prototypes, so it calls every public function, with arrays of exactly
the declared length. Eva then finds a set of states that no call can leave.
"""

import csv
import re
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from codegen.emit import toolchain
from codegen.emit.render.engine import render
from codegen.emit.render.module import module_files
from codegen.emit.render.saved_fields import saved_rows
from pyref.core.layout import state_dtype
from pyref.core.spec import Spec
from pyref.errors import EstigenError, MissingToolError

_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
_PROTOTYPE = re.compile(r"^\w[\w ]*[ *](\w+)\(([^()]*)\);", re.MULTILINE)
_PARAMETER = re.compile(r"\s*(const )?([\w ]+?) (\*?)(\w+)(\[[^]]+\])?\s*")
_SETTINGS = (
    *("-no-autoload-plugins", "-load-module", "eva,inout,from,scope,report"),
    # Otherwise a function that has no body here would be taken to do no harm.
    *("-kernel-warn-key", "annot:missing-spec=abort"),
    # Frama-C has none of gcc's built-in functions. NaN and infinity are ordinary values to the module.
    # It would take a volatile member for hardware, which can hold anything. Only the module writes these.
    *("-cpp-extra-args=-U__GNUC__ -U__GCC_ATOMIC_INT_LOCK_FREE -Dvolatile=", "-warn-special-float", "none"),
    *("-eva", "-eva-no-show-progress", "-eva-no-print", "-eva-msg-key=-initial-state"),
    *("-eva-domains", "symbolic-locations"),
    # So that x - (x >> 1) is not taken for the difference of two unrelated numbers.
    *("-eva-subdivide-non-linear", "50"),
)


@dataclass(frozen=True)
class Proof:
    tool: str
    functions: list[str]  # that the driver calls
    alarms: list[str]  # what Eva could not rule out

    @property
    def passed(self) -> bool:
        return not self.alarms


@dataclass(frozen=True)
class Argument:
    type: str
    name: str
    length: str  # in brackets, or empty
    by_address: bool
    is_read: bool  # otherwise it is left unset, for the function to write


def find_frama_c() -> str:
    if program := shutil.which("frama-c"):
        return program
    raise MissingToolError("--prove needs Frama-C. On Debian, or in WSL, run: apt install frama-c-base")


def prove(spec: Spec, module: Mapping[str, bytes] | None = None, int_bits: int = 32) -> Proof:
    """`module` holds files that were generated earlier, in place of fresh ones."""
    program = find_frama_c()
    sources = dict(module or {name: text.encode() for name, text in module_files(spec).items()})
    calls = _calls(sources[f"{spec.name}.h"].decode(errors="replace"), f"{spec.name}_t")
    # Eva takes a growing integer straight to the next of these, rather than to its type's end.
    whole = [field for field in spec.pipeline.fields if state_dtype(spec)[field.name].base.kind == "i"]
    ends = {int(end) for field in whole for end in (*field.limits(spec), field.largest) if end is not None}
    variables = {"name": spec.name, "n": spec.n, "calls": calls, "tops": sorted(ends)}
    sources["estigen_any_calls.c"] = render("c/any_calls.c.j2", variables).encode()
    # A loop over an array or the saved fields is followed step by step, which shows what each step sets.
    longest = max(len(saved_rows(spec)), *(field.count for field in spec.pipeline.fields))
    command = (
        *(program, "-machdep", f"x86_{int_bits}", *_SETTINGS, "-eva-auto-loop-unroll", str(longest + 2)),
        *("estigen_any_calls.c", f"{spec.name}.c", "-then", "-report-csv", "unproved.csv"),
    )
    with tempfile.TemporaryDirectory(prefix="estigen-") as scratch:
        for name, content in sources.items():
            Path(scratch, name).write_bytes(content)
        toolchain.run(command, Path(scratch))
        with Path(scratch, "unproved.csv").open(newline="") as table:
            rows = list(csv.DictReader(table, delimiter="\t"))
    alarms = [
        f"{row['file']}:{row['line']}, in {row['function']}: {row['property kind']}: {row['property']}"
        for row in rows
        if row["status"] not in ("Valid", "Considered valid", "Dead")
    ]
    return Proof(f"Frama-C {toolchain.version_of((program,)).split()[0]}", list(calls), alarms)


def _calls(header: str, state_type: str) -> dict[str, list[Argument | None]]:
    """The arguments of each function. None is the state."""
    calls: dict[str, list[Argument | None]] = {}
    for function, listed in _PROTOTYPE.findall(_COMMENT.sub("", header)):
        calls[function] = []
        for text in listed.split(",") if listed != "void" else ():
            if not (found := _PARAMETER.fullmatch(text)):
                raise EstigenError(f"--prove cannot make up a value for `{text.strip()}` of {function}")
            constant, type_, pointer, name, length = found.groups("")
            argument = Argument(type_, name, length, bool(pointer), bool(constant or not (pointer or length)))
            calls[function].append(None if type_ == state_type else argument)
    return calls
