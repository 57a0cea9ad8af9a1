"""Compiles the generated filter in float64, once for any parameters, delays, noise and sub-steps."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

from cffi import FFI

from codegen.emit import toolchain
from codegen.emit.platforms import native_platform
from codegen.emit.render.constants import constants
from codegen.emit.render.context import context
from codegen.emit.render.engine import render_c
from codegen.emit.render.module import prelude_needs
from codegen.emit.render.tidy import callees_first, words
from pyref import EstigenError, load_spec
from pyref.expressions.tree import Name, Node, substitute
from pyref.families.states.spec.model import Signal, StateModel, StateSpec
from pyref.status import MEANINGS, Status

_DECLARATION = """void estigen_trial(size_t rows, size_t blind_from, const double *signals,
    const double *parameters, const double *process_noise, const double *reading_noise, const double *start,
    double longest_step, int most_substeps,
    double *innovations, double *variances, double *states, double *state_variances)"""
_VARIABLES = ("PROCESS_VARIANCE", "INVERSE_NOISE", "LONGEST_STEP", "MOST_SUBSTEPS")
_NEVER = 2**30

ffi = FFI()
ffi.cdef(f"{_DECLARATION};")


def trial_library(spec: StateSpec, model: StateModel, compiler: str | None) -> Any:
    """Its signals are the model's, then one for each delay, the time step and each parameter."""
    tables = {key: value for key, value in spec.to_dict().items() if key not in ("outputs", "alarms")}
    tables["model"].pop("learn_when", None)  # the recordings have lost the readings that it leaves out
    wide = load_spec(
        tables | {"name": "trial", "precision": "float64", "code": {"unroll": len(model.states) <= 6}}
    )
    sources = _sources(replace(wide, model=_opened(model)), len(model.parameters))
    command = toolchain.host_compiler(compiler)
    platform = native_platform(command)
    product = f"trial{platform.library_suffix}"
    flags = (
        "-O2",
        *platform.compile_flags,
        "trial.c",
        *platform.link_flags(["estigen_trial"]),
        "-o",
        product,
    )
    path = toolchain.built(
        sources, [toolchain.for_linking((*command, *flags))], product, toolchain.version_of(command)
    )
    try:
        return ffi.dlopen(str(path))
    except OSError as error:
        raise EstigenError(f"cannot load the compiled filter: {error}") from None


def _opened(model: StateModel) -> StateModel:
    """No user's name starts with an underscore."""
    delayed = [
        replace(model.signals[each.signal], name=f"_delay{index}", range=None, noise=None)
        for index, each in enumerate(model.delays)
    ]
    renamed: dict[Node, Node] = {
        Name(a.name): Name(b.name) for a, b in zip(model.delays, delayed, strict=True)
    }
    parameters = [Signal(each.name, held=True) for each in model.parameters]
    return replace(
        model,
        signals=(*model.signals, *delayed, Signal("_step"), *parameters),
        parameters=(),
        delays=(),
        slopes=tuple(substitute(each, renamed) for each in model.slopes),
        readings=tuple(replace(each, formula=substitute(each.formula, renamed)) for each in model.readings),
        time_step="_step",
        substeps=1,
    )


def _sources(spec: Any, parameter_count: int) -> dict[str, str]:
    variables, named = context(spec), constants(spec)
    item = variables["item"]
    variables["item"] = lambda name, index: f"{name}[{index}]" if name in _VARIABLES else item(name, index)
    body = callees_first(render_c("algorithm.c.j2", variables), ["process"])
    # A restart would hide a misfit, and leaving out the readings that stand still would bias the rest.
    named |= {name: replace(named[name], value=_NEVER) for name in ("RESTART_RUN", "LIVELY")}
    used = words(body) - set(_VARIABLES)
    variables |= {
        "body": body,
        "used_constants": [each for name, each in named.items() if name in used],
        **prelude_needs(body),
        "declaration": _DECLARATION,
        "parameter_count": parameter_count,
        "meanings": MEANINGS,
        "Status": Status,
        "returned": ~Status.OK,
        "selftest": SimpleNamespace(steps=0),
    }
    return {
        "trial.h": render_c("c/module.h.j2", variables),
        "trial.c": render_c("families/states/trial.c.j2", variables),
    }
