"""The C files of a module."""

from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from codegen.emit.render.constants import constants
from codegen.emit.render.context import context
from codegen.emit.render.engine import render_c
from codegen.emit.render.fixed import selftest_variables
from codegen.emit.render.tidy import callees_first, prefixed, with_blanks_marked, words
from pyref.core import selftest
from pyref.core.oracle import known_answer, selftest_seed
from pyref.spec.resolved import Spec
from pyref.core.declarations import NamedNumber


@dataclass(frozen=True)
class Algorithm:
    """The estimator's functions, with no preprocessor lines, and the constants that they use."""

    text: str
    constants: tuple[NamedNumber, ...]


def algorithm(spec: Spec) -> Algorithm:
    """The trap-safe flavour, for translation to another language."""
    text = callees_first(
        render_c("algorithm.c.j2", context(spec, trap_safe=True)), ["process", "read_quantities"]
    )
    return Algorithm(text, _used_constants(spec, text))


def module_files(spec: Spec, trap_safe: bool = False) -> dict[str, str]:
    """NAME.h and NAME.c."""
    variables = context(spec, trap_safe)
    variables["selftest"] = selftest_variables(spec) if spec.format.integral else _selftest_variables(spec)
    folder = "c/fixed" if spec.format.integral else "c"
    body = callees_first(render_c(f"{folder}/body.c.j2", variables))
    used = _used_constants(spec, body)
    variables |= {"body": with_blanks_marked(body), "used_constants": used}
    variables |= {"takes_roots": "SQRT" in words(body), "indexes_triangles": "AT" in words(body)}
    source = prefixed(
        render_c(f"{folder}/module.c.j2", variables), spec.name, (constant.name for constant in used)
    )
    return {f"{spec.name}.h": render_c("c/module.h.j2", variables), f"{spec.name}.c": source}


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


def _selftest_variables(spec: Spec) -> dict[str, object]:
    seed = selftest_seed(spec)
    return {
        "seed": seed,
        "steps": selftest.steps(spec),
        "amplitude": selftest.amplitude(spec),
        "multiplier": selftest.MULTIPLIER,
        "modulus": selftest.MODULUS,
        "centre": selftest.centre(spec),
        "start": selftest.HASH_START,
        "prime": selftest.HASH_PRIME,
        "digest": selftest.digest(spec, known_answer(spec, seed)),
        "probe": selftest.PROBE,
    }


def _used_constants(spec: Spec, text: str) -> tuple[NamedNumber, ...]:
    used = words(text)
    return tuple(constant for name, constant in constants(spec).items() if name in used)
