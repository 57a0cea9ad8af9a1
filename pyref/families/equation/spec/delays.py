"""Delays that are left open, as `delay(u)`, for `tune` to choose. These work on a spec's raw tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pyref.expressions.parser import parse_equation
from pyref.expressions.tree import Signal, text, walk
from pyref.families.equation.spec.rows import key_of
from pyref.families.equation.spec.tables import equations_of, is_equation


def open_delays(tables: Mapping[str, Any]) -> list[str]:
    """Each that differs, once."""
    return list(dict.fromkeys(name for _, _, name in _open(tables)))


def with_delays(tables: Mapping[str, Any], samples: Sequence[int]) -> dict[str, Any]:
    """A copy, with a length for each of `open_delays`. The rest of the equations' text stays as it is."""
    lengths = dict(zip(open_delays(tables), samples, strict=True))
    equations = list(equations_of(tables["model"]))
    for index, bracket, name in sorted(_open(tables), reverse=True):
        equations[index] = f"{equations[index][:bracket]}, {lengths[name]}{equations[index][bracket:]}"
    single = isinstance(tables["model"]["equation"], str)
    return {**tables, "model": {**tables["model"], "equation": equations[0] if single else equations}}


def _open(tables: Mapping[str, Any]) -> Iterator[tuple[int, int, str]]:
    """The equation, the place of the closing bracket, and the text."""
    if not is_equation(tables):
        return
    declared = [tables.get(section) for section in ("signals", "parameters", "constants")]
    known = [str(name) for table in declared if isinstance(table, Mapping) for name in table]
    equations = equations_of(tables["model"])
    for index, equation in enumerate(equations):
        for side in parse_equation(equation, [*known, "sample_time"], key_of(index, len(equations))):
            for node in walk(side):
                if isinstance(node, Signal) and node.operator == "delay" and not node.amount and node.place:
                    yield index, node.place.end - 1, text(node)
