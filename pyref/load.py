"""From what a user wrote to a checked spec."""

import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from types import MappingProxyType
from typing import Any, TypeAlias

from pyref.errors import EstigenError, suggest
from pyref.families.regression.keys import EQUATION_SECTIONS, FIXED_SECTIONS, MAX_PARAMETERS, SECTIONS, find_key, sections_of
from pyref.families.regression.kinds import equation_kind
from pyref.precision import PRECISIONS, Precision
from pyref.families.equation.spec.tables import ENTRY_KEYS, is_equation, load_equations
from pyref.families.fixed.tables import admitted
from pyref.spec.key import SPEC_VERSION, Derived, Key
from pyref.families.regression.polynomials import MODELS, Model
from pyref.spec.names import check_name
from pyref.spec.outputs import load_constants, load_outputs
from pyref.spec.resolved import Spec
from pyref.spec.text import read_spec_file
from pyref.spec.user_names import check_user_names

SpecSource: TypeAlias = Spec | Mapping[str, Any] | str | PathLike[str]
NAMED_TABLES = ("signals", "parameters", "constants", "outputs")  # whose keys are the user's own names
_Sections: TypeAlias = Mapping[str, tuple[Key, ...]]
_FOR_EQUATIONS = {
    "forgetting": "estimator.memory, in seconds",
    "theta0": "a guess in [parameters]",
    "bounds": "its bounds in [parameters]",
    "offset": "a parameter that stands alone",
}


def load_spec(source: SpecSource) -> Spec:
    """Check a TOML file, or a dict of the same shape, and fill in its defaults."""
    if isinstance(source, Spec):
        return source
    if not isinstance(source, Mapping | str | PathLike):
        raise EstigenError(f"a spec is a path or a dict, not {type(source).__name__}")
    tables = _split(source if isinstance(source, Mapping) else read_spec_file(Path(source)))

    top = _resolve("", tables[""], "", {}, PRECISIONS["float64"])
    check_name(top["name"])
    if any(0xD800 <= ord(character) < 0xE000 for character in top["description"] or ""):
        raise EstigenError("description is not valid Unicode text")
    precision = PRECISIONS[top["precision"]]
    tables = admitted(tables, precision)
    sections = FIXED_SECTIONS if precision.integral else _sections(tables)
    constants = load_constants(tables["constants"])
    model: Model
    filters: dict[str, Any]
    if is_equation(tables):
        model, filters = load_equations(tables, constants, top["sample_time"], precision), {}
        kind = tables["estimator"]["kind"] = equation_kind(model, tables["estimator"].get("kind"))
    else:
        model, filters = _model(tables["model"], precision)
        kind_key = find_key("estimator", "kind", precision)
        kind = kind_key.check("estimator.kind", tables["estimator"].get("kind", kind_key.default), precision)
    known = {"n": model.n, "model": model.kind, "precision": precision.name}

    estimator = _resolve("estimator", tables["estimator"], kind, known, precision, sections)
    sizes = {"parameter": model.n, "output": model.outputs}
    for key in sections["estimator"]:
        if key.per and estimator.get(key.name) is not None:
            estimator[key.name] = _spread(f"estimator.{key.name}", estimator[key.name], sizes[key.per])

    guards = _resolve("guards", tables["guards"], kind, known | estimator, precision, sections)
    if guards.get("bounds") is not None:
        guards["bounds"] = _bounds(guards["bounds"], model, precision)
    code = _resolve("code", tables["code"], kind, known, precision, sections)
    check_user_names({name: tables[name] for name in NAMED_TABLES} | {"parameters": model.parameter_names})

    spec = Spec(
        top["name"],
        top["description"],
        precision.name,
        top["sample_time"],
        model,
        MappingProxyType(filters),
        MappingProxyType(estimator),
        MappingProxyType(guards),
        MappingProxyType(code),
        MappingProxyType(constants),
        load_outputs(tables["outputs"]),
    )
    _ = spec.quantities  # this composes the pipeline, which checks that the keys make sense together
    return spec


def _split(source: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The user's keys by section, all of them known."""
    version = source.get("version")
    if isinstance(version, int) and version > SPEC_VERSION:
        raise EstigenError(f"the spec has version {version}; this estigen reads up to {SPEC_VERSION}")
    sections = [*filter(None, SECTIONS), *NAMED_TABLES]
    tables = {"": {name: value for name, value in source.items() if name not in sections}}
    for section in sections:
        table = source.get(section, {})
        if not isinstance(table, Mapping):
            raise EstigenError(f"{section} must be a table: write [{section}], then its keys below")
        tables[section] = dict(table)
    for section in ENTRY_KEYS:
        if tables[section] and not is_equation(tables):
            raise EstigenError(f'[{section}] needs model.equation, such as equation = "v = R*i + L*ddt(i)"')
    known = _sections(tables)
    if not is_equation(tables):
        known = {section: (*keys, *FIXED_SECTIONS[section]) for section, keys in known.items()}
    for section, keys in known.items():
        names = [key.name for key in keys]
        for name in tables[section]:
            if name not in names:
                raise EstigenError(
                    f"unknown key {_path(section, name)!r}. {_nearest(section, str(name), known)}"
                )
    return tables


def _sections(tables: Mapping[str, Mapping[str, Any]]) -> _Sections:
    return EQUATION_SECTIONS if is_equation(tables) else SECTIONS


def _nearest(section: str, name: str, known: _Sections) -> str:
    if known is EQUATION_SECTIONS and (hint := _FOR_EQUATIONS.get(name)):
        return f"An equation takes {hint}."
    for other, keys in known.items():
        if any(key.name == name for key in keys):
            return f"Did you mean {_path(other, name)!r}?"
    tables = [] if section else [*filter(None, SECTIONS), *NAMED_TABLES]
    return suggest(name, [*{key.name: None for key in known[section]}, *tables])


def _path(section: str, name: str) -> str:
    return f"{section}.{name}" if section else name


def _resolve(
    section: str,
    given: Mapping[str, Any],
    kind: str,
    known: Mapping[str, Any],
    precision: Precision,
    sections: _Sections = SECTIONS,
) -> dict[str, Any]:
    """Every key of a section that this kind takes."""
    values: dict[str, Any] = {}
    for key in sections[section]:
        path = _path(section, key.name)
        if key.only and kind not in key.only:
            if key.name in given:
                raise EstigenError(f"{path} does not apply to {kind}; it is for {', '.join(key.only)}")
        elif key.name in given:
            values[key.name] = key.check(path, given[key.name], precision)
        else:
            default = key.defaults.get(kind, key.default)
            if isinstance(default, Derived):
                default = default.compute({**known, **values})
                if key.form == "number":
                    default = min(default, key.limits(precision)[1])
            values[key.name] = default
    return values


def _model(given: Mapping[str, Any], precision: Precision) -> tuple[Model, dict[str, Any]]:
    """The model, and the keys of its filters."""
    if "kind" in given:
        kind = find_key("model", "kind").check("model.kind", given["kind"], precision)
    else:
        polynomials = "".join(letter for letter in "abcdf" if f"n{letter}" in given)
        if not polynomials and "n" not in given:
            raise EstigenError(
                "the spec has no model: give a SPEC file with [model], --arx NA,NB,NK or --n N"
            )
        kind = next((name for name, letters in MODELS.items() if letters == polynomials), "general")
    values = _resolve("model", given, kind, {}, precision, sections_of(precision))
    for name, value in values.items():
        if value is None and name != "kind" and kind != "general":
            raise EstigenError(f"model.{name} is missing; {kind} needs it")

    nb = values.get("nb")
    nb = () if nb is None else nb if isinstance(nb, tuple) else (nb,)
    if not nb and "b" in MODELS[kind]:
        raise EstigenError(f"model.nb must name at least one input for {kind}")
    model = Model(
        kind,
        regressors=values.get("n", 0),
        outputs=values.get("outputs", 1),
        nb=nb,
        nk=_spread("model.nk", values.get("nk", 1), len(nb)),
        offset=values["offset"],
        **{order: values.get(order) or 0 for order in ("na", "nc", "nd", "nf")},
    )
    if model.n == model.offset:
        raise EstigenError("the model's orders are all 0; it needs at least one parameter")
    if model.n > MAX_PARAMETERS:
        raise EstigenError(f"the model has {model.n} parameters; the limit is {MAX_PARAMETERS}")
    return model, {key.name: values[key.name] for key in sections_of(precision)["model"] if key.section}


def _spread(path: str, value: Any, count: int) -> tuple[Any, ...]:
    if not isinstance(value, tuple):
        return (value,) * count
    if len(value) != count:
        raise EstigenError(f"{path} has {len(value)} values, but needs one value or a list of {count}")
    return value


def _bounds(given: Any, model: Model, precision: Precision) -> tuple[tuple[float, float], ...]:
    key, names = find_key("guards", "bounds"), model.parameter_names
    widest = key.limits(precision)
    if isinstance(given, Mapping):
        for name in given:
            if name not in names:
                raise EstigenError(f"guards.bounds names no parameter {name!r}. {suggest(str(name), names)}")
        pairs = [given.get(name, widest) for name in names]
    elif isinstance(given, list | tuple) and given and isinstance(given[0], list | tuple):
        pairs = list(_spread("guards.bounds", tuple(given), model.n))
    else:
        pairs = [given] * model.n

    bounds = []
    for name, pair in zip(names, pairs, strict=True):
        path = f"guards.bounds of {name}"
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise EstigenError(f"{path} must be [low, high], not {pair!r}")
        low, high = (
            limit if end == math.copysign(math.inf, limit) else key.scalar(path, end, precision)
            for end, limit in zip(pair, widest, strict=True)
        )
        if low > high:
            raise EstigenError(f"{path} has its low end, {low:g}, above its high end, {high:g}")
        bounds.append((low, high))
    return tuple(bounds)
