"""[tables] and [terms], which any expression of a spec may use."""

from collections.abc import Collection, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pyref.errors import EstigenError
from pyref.expressions.parser import FUNCTIONS, SIGNAL_OPERATORS, Definitions, parse
from pyref.expressions.table import Table, segments
from pyref.precision import Precision
from pyref.spec.outputs import check_count
from pyref.spec.table_files import read_table_file
from pyref.spec.user_names import check_user_names

MOST_TABLES, MOST_POINTS, MOST_TERMS = 16, 1024, 64
_LARGEST, _STEEPEST = 1e12, 1e18  # so that no lookup can overflow


def load_definitions(written: Mapping[str, Any]) -> Definitions:
    """From a spec's raw tables."""
    tables, terms = (written.get(section, {}) for section in ("tables", "terms"))
    for section, entries, most in (("tables", tables, MOST_TABLES), ("terms", terms, MOST_TERMS)):
        if not isinstance(entries, Mapping):
            raise EstigenError(f"{section} must be a table: write [{section}], then its keys below")
        check_count(section, entries, most)
    check_user_names({"tables": tables, "terms": terms})
    _check_table_names(tables)
    for name, source in terms.items():
        if not isinstance(source, str):
            raise EstigenError(f'terms.{name} must be an expression in quotes, such as "R0*amps"')
    return Definitions({name: _table(name, given) for name, given in tables.items()}, dict(terms))


def written_definitions(definitions: Definitions) -> dict[str, dict[str, Any]]:
    """What loads as them again, and needs no file."""
    tables = {name: {"x": list(each.x), "y": list(each.y)} for name, each in definitions.tables.items()}
    return {"tables": tables, "terms": dict(definitions.terms)}


def check_terms(definitions: Definitions, known: Collection[str]) -> None:
    """Also those that nothing uses."""
    for name in definitions.terms:
        parse(name, known, f"terms.{name}", signals=True, definitions=definitions)


def check_tables(definitions: Definitions, precision: Precision) -> None:
    """Points that differ as they are written may be too close once they are rounded."""
    for name, table in definitions.tables.items():
        for at in np.flatnonzero(~(np.abs(segments(table, precision).slope) <= _STEEPEST)):
            raise EstigenError(
                f"tables.{name}: x = {table.x[at]!r} and x = {table.x[at + 1]!r} are too close for "
                f"{precision.name}. Move them apart, or choose other units"
            )


def _check_table_names(names: Collection[str]) -> None:
    """Generated code spells them in one case, and Structured Text without underscores."""
    spelt: dict[str, str] = {}
    for name in names:
        if name in FUNCTIONS or name in SIGNAL_OPERATORS:
            raise EstigenError(f"tables: the name {name!r} is that of a function; try 'my_{name}'")
        if (other := spelt.setdefault(name.lower().replace("_", ""), name)) != name:
            raise EstigenError(f"tables: the names {other!r} and {name!r} are too alike for generated code")


def _table(name: str, given: object) -> Table:
    where = f"tables.{name}"
    if isinstance(given, str | Path):
        given = read_table_file(where, Path(given))
    if not isinstance(given, Mapping) or set(given) != {"x", "y"}:
        raise EstigenError(
            f"{where} must be a file's name in quotes, or points such as {{ x = [0, 1], y = [3.0, 4.2] }}"
        )
    x, y = (_column(f"{where}.{axis}", given[axis]) for axis in "xy")
    if len(x) != len(y):
        raise EstigenError(f"{where} has {len(x)} values of x, but {len(y)} of y")
    if not 2 <= len(x) <= MOST_POINTS:
        raise EstigenError(f"{where} needs from 2 to {MOST_POINTS} points, and has {len(x)}")
    for number, (before, after) in enumerate(pairwise(x), 2):
        if after <= before:
            raise EstigenError(
                f"{where}: x must be rising, but point {number} has {after:g} after {before:g}. "
                "Sort the points by x, and give each x once"
            )
    return Table(name, x, y)


def _column(where: str, given: Any) -> tuple[float, ...]:
    values = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(values, list | tuple):
        raise EstigenError(f"{where} must be a list of numbers, not {given!r:.60}")
    for number, value in enumerate(values, 1):
        is_number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
        if not (is_number and abs(value) <= _LARGEST):
            raise EstigenError(
                f"{where}: point {number} has {value!r:.40}, which is not a finite number "
                f"from {-_LARGEST:g} to {_LARGEST:g}"
            )
    return tuple(float(value) + 0.0 for value in values)
