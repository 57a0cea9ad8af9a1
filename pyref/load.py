"""From what a user wrote to a checked spec."""

from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from types import MappingProxyType
from typing import Any, TypeAlias

from pyref.core.notation import NamedTable, Notation
from pyref.core.spec import Spec
from pyref.errors import EstigenError, suggest
from pyref.families import NOTATIONS, family_with, notation_of
from pyref.precision import PRECISIONS, Precision
from pyref.spec.conditions import LEARN_WHEN, load_alarms
from pyref.spec.definitions import MOST_POINTS, check_tables, check_terms, load_definitions
from pyref.spec.key import SPEC_VERSION
from pyref.spec.names import check_name
from pyref.spec.outputs import load_constants, load_outputs
from pyref.spec.sections import TOP, Tables, path_of, resolve, spread
from pyref.spec.text import read_spec_file
from pyref.spec.user_names import check_user_names

SpecSource: TypeAlias = Spec | Mapping[str, Any] | str | PathLike[str]
NAMED_TABLES = {name: table for each in NOTATIONS.values() for name, table in each.named_tables.items()} | {
    "constants": NamedTable("numbers for expressions to use, such as radius = 0.3"),
    "tables": NamedTable(
        f'curves of up to {MOST_POINTS} points, such as ocv = "ocv.csv" or {{ x = [0, 1], y = [3, 4] }}'
    ),
    "terms": NamedTable('named parts of expressions, such as drop = "R0*amps"'),
    "outputs": NamedTable(
        'quantities to read, such as tau = { value = "-sample_time/log(-a1)", unit = "s" }'
    ),
    "alarms": NamedTable('conditions to read, such as worn = "Fc > 30" or runaway = "misfit"'),
}
_TUNED_SECTIONS = ("estimator", "guards", "code")
_TABLES = ("model", *_TUNED_SECTIONS, *NAMED_TABLES)


def load_spec(source: SpecSource) -> Spec:
    """Check a TOML file, or a dict of the same shape, and fill in its defaults."""
    if isinstance(source, Spec):
        return source
    if not isinstance(source, Mapping | str | PathLike):
        raise EstigenError(f"a spec is a path or a dict, not {type(source).__name__}")
    written = source if isinstance(source, Mapping) else read_spec_file(Path(source))
    tables, notation = _split(written), notation_of(written)
    top = resolve("", TOP, tables[""], "", {}, PRECISIONS["float64"])
    precision = PRECISIONS[top["precision"]]
    _check_keys(tables, notation, precision)
    check_name(top["name"])

    constants = load_constants(tables["constants"])
    definitions = load_definitions(tables)
    check_tables(definitions, precision)
    model, filters, kind = notation.read(tables, constants, top["sample_time"], precision)
    tables["estimator"]["kind"] = kind
    known = {"n": model.n, "model": model.kind, "precision": precision.name}
    sizes, values = {"parameter": model.n, "output": model.outputs}, {"": top}
    values["model"] = model.tables()["model"] | filters
    for section in _TUNED_SECTIONS:
        keys = notation.sections[section]
        table = values[section] = resolve(section, keys, tables[section], kind, known, precision)
        for key in keys:
            if key.per and table.get(key.name) is not None:
                table[key.name] = spread(path_of(section, key.name), table[key.name], sizes[key.per])
        known = table | known
    notation.normalise(values["guards"], model, precision)
    named = {name: tables[name] for name in NAMED_TABLES}
    check_user_names(named if model.names_theta else named | {"parameters": model.parameter_names})

    spec = notation.spec_type(
        top["name"],
        top["description"],
        precision.name,
        top["sample_time"],
        model,
        MappingProxyType(filters),
        MappingProxyType(values["estimator"]),
        MappingProxyType(values["guards"]),
        MappingProxyType(values["code"]),
        MappingProxyType(constants),
        load_outputs(tables["outputs"]),
        family_with(notation.kinds[kind]),
        notation.kinds[kind].compose,
        frozenset(_idle_keys(notation, values, known, precision)),
        definitions=definitions,
        alarms=MappingProxyType(load_alarms(tables["alarms"])),
        learn_when=resolve("model", [LEARN_WHEN], tables["model"], kind, known, precision)["learn_when"],
    )
    # This composes the pipeline, which checks that the keys make sense together.
    quantities = [quantity.name for quantity in spec.quantities]
    declared = [name for section in NAMED_TABLES.keys() - {"tables", "alarms"} for name in tables[section]]
    check_terms(
        definitions,
        sorted({*declared, *model.parameter_names, *quantities, "sample_time", "delay", "misfit"}),
    )
    return spec


def _split(source: Mapping[str, Any]) -> Tables:
    version = source.get("version")
    if isinstance(version, int) and version > SPEC_VERSION:
        raise EstigenError(f"the spec has version {version}; this estigen reads up to {SPEC_VERSION}")
    tables = {"": {name: value for name, value in source.items() if name not in _TABLES}}
    for section in _TABLES:
        table = source.get(section, {})
        if not isinstance(table, Mapping):
            raise EstigenError(f"{section} must be a table: write [{section}], then its keys below")
        tables[section] = dict(table)
    return tables


def _check_keys(tables: Tables, notation: Notation, precision: Precision) -> None:
    others = [other for other in NOTATIONS.values() if other is not notation]
    notation.admit(tables, others)
    for section in notation.sections:
        for name in map(str, tables[section]):
            if not notation.has_key(section, name):
                refusals = (other.refusal_elsewhere(section, name, precision) for other in others)
                unknown = f"unknown key {path_of(section, name)!r}. {_nearest(section, name, notation)}"
                raise EstigenError(next(filter(None, refusals), unknown))


def _nearest(section: str, name: str, notation: Notation) -> str:
    if name in notation.hints:
        return notation.hints[name]
    for other in notation.sections:
        if notation.has_key(other, name):
            return f"Did you mean {path_of(other, name)!r}?"
    return suggest(name, [*(key.name for key in notation.sections[section]), *(() if section else _TABLES)])


def _idle_keys(
    notation: Notation, values: Tables, known: Mapping[str, Any], precision: Precision
) -> Iterator[tuple[str, str]]:
    """Those that are at their defaults, or have no effect on any result."""
    for section, keys in notation.sections.items():
        table = values[section]
        for key in (key for key in keys if key.name in table):
            if not key.computes or key.is_default(table[key.name], {**table, **known}, precision):
                yield section, key.name
