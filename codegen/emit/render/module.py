"""The C files of a module."""

import re
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from codegen.emit.banner import licence_comment
from codegen.emit.render.constants import constants
from codegen.emit.render.context import context
from codegen.emit.render.engine import render_c
from codegen.emit.render.loops import without_short_loops
from codegen.emit.render.tidy import (
    callees_first,
    prefixed,
    unused_parameters_marked,
    with_blanks_marked,
    words,
)
from pyref.core.declarations import NamedNumber
from pyref.core.spec import Spec
from pyref.families import family_of
from pyref.status import MEANINGS, Status


@dataclass(frozen=True)
class Algorithm:
    """The estimator's functions, with no preprocessor lines, and the constants that they use."""

    text: str
    constants: tuple[NamedNumber, ...]


def algorithm(spec: Spec) -> Algorithm:
    """The trap-safe flavour, for translation to another language."""
    text = callees_first(
        render_c("algorithm.c.j2", context(spec, trap_safe=True)),
        ["process", "coast", "read_quantities", "read_alarms"],
    )
    return Algorithm(text, _used_constants(spec, text))


def module_files(spec: Spec, trap_safe: bool = False) -> dict[str, str]:
    """NAME.h and NAME.c."""
    variables = context(spec, trap_safe)
    variables["selftest"] = family_of(spec).selftest(spec)
    body = callees_first(render_c("c/body.c.j2", variables))
    # A dropped loop may have held a function's only call, or a parameter's only use.
    body = unused_parameters_marked(callees_first(without_short_loops(body, _integer_macros(spec))))
    used = _used_constants(spec, body)
    variables |= {"body": with_blanks_marked(body), "used_constants": used}
    variables |= prelude_needs(body)
    variables |= {"meanings": MEANINGS, "Status": Status, "returned": returned_status(spec.name, body)}
    own_names = ["FLATTENED", *(constant.name for constant in used)]
    source = prefixed(render_c("c/module.c.j2", variables), spec.name, own_names)
    files = {f"{spec.name}.h": render_c("c/module.h.j2", variables), f"{spec.name}.c": source}
    return {path: licence_comment(spec) + text for path, text in files.items()}


def prelude_needs(body: str) -> dict[str, bool]:
    """Which of the prelude's macros the functions use."""
    macros = {"takes_roots": "SQRT", "indexes_triangles": "AT", "marks_flattened": "FLATTENED"}
    used = words(body)
    return {need: macro in used for need, macro in macros.items()}


def returned_status(name: str, body: str) -> Status:
    """The bits that a module's code can set. Every init calls restart, and drops what that returns."""
    used = words(body)
    bits = Status(sum(bit for bit in Status if f"{name.upper()}_{bit.name}" in used))
    calls = len(re.findall(r"\brestart\(self\)", body)) - body.count("(void)restart(self)")
    is_set_elsewhere = body.count(f"{name.upper()}_RESTARTED") > 1
    return bits if calls or is_set_elsewhere else bits & ~Status.RESTARTED


def harness_files(spec: Spec) -> dict[str, str]:
    """What lets any target replay a script on the module: see c_src/estigen_replay.h."""
    return {
        "estigen_config.h": render_c("c/estigen_config.h.j2", context(spec)),
        "estigen_replay.h": c_source("estigen_replay.h"),
        "estigen_replay.c": c_source("estigen_replay.c"),
    }


def c_source(relative: str) -> str:
    """A file of c_src, which a wheel carries inside this package and a checkout beside it."""
    package = Path(str(files("codegen")))
    folder = package / "c_src" if (package / "c_src").is_dir() else package.parent / "c_src"
    return (folder / relative).read_text(encoding="utf-8")


def _integer_macros(spec: Spec) -> dict[str, int]:
    """The header's sizes, and the constants that can end a loop."""
    model = spec.model
    sizes = {
        "N": spec.n,
        "INPUTS": model.inputs,
        "OUTPUTS": model.outputs,
        "QUANTITIES": len(spec.quantities),
        "ALARMS": len(spec.alarms),
    }
    own = {name: each.value for name, each in constants(spec).items() if isinstance(each.value, int)}
    return own | {f"{spec.name.upper()}_{name}": size for name, size in sizes.items()}


def _used_constants(spec: Spec, text: str) -> tuple[NamedNumber, ...]:
    used = words(text)
    return tuple(constant for name, constant in constants(spec).items() if name in used)
