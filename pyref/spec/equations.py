"""A spec's raw model.equation, and its delays that are left open, as `delay(u)`, for a log to decide."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pyref.errors import EstigenError
from pyref.expressions.parser import parse_equation
from pyref.expressions.tree import Signal, text, walk

_MOST_OF_ANY_MODEL = 16


def is_equation(tables: Mapping[str, Any]) -> bool:
    """Of a spec's raw tables."""
    model = tables.get("model")
    return isinstance(model, Mapping) and (
        "equation" in model or str(model.get("kind")).lower() == "equation"
    )


def equations_of(model: Mapping[str, Any], most: int = 8) -> tuple[str, ...]:
    given: Any = model.get("equation")
    equations: Sequence[Any] = given if isinstance(given, list | tuple) else [given]
    if not equations or not all(isinstance(equation, str) for equation in equations):
        raise EstigenError('model.equation must be text, such as "v = R*i + L*ddt(i)", or a list of such')
    if len(equations) > most:
        raise EstigenError(f"model.equation has {len(equations)} equations; the limit is {most}")
    return tuple(equations)


def key_of(index: int, count: int) -> str:
    return "model.equation" if count == 1 else f"model.equation {index + 1}"


def open_delays(tables: Mapping[str, Any]) -> list[str]:
    """Each that differs, once."""
    return list(dict.fromkeys(name for _, _, name in _open(tables)))


def with_delays(tables: Mapping[str, Any], samples: Sequence[int]) -> dict[str, Any]:
    """A copy, with a length for each of `open_delays`. The rest of the equations' text stays as it is."""
    lengths = dict(zip(open_delays(tables), samples, strict=True))
    equations = list(equations_of(tables["model"], _MOST_OF_ANY_MODEL))
    for index, bracket, name in sorted(_open(tables), reverse=True):
        equations[index] = f"{equations[index][:bracket]}, {lengths[name]}{equations[index][bracket:]}"
    single = isinstance(tables["model"]["equation"], str)
    return {**tables, "model": {**tables["model"], "equation": equations[0] if single else equations}}


def _open(tables: Mapping[str, Any]) -> Iterator[tuple[int, int, str]]:
    """The equation, the place of the closing bracket, and the text."""
    if not is_equation(tables):
        return
    declared = [tables.get(section) for section in ("signals", "states", "parameters", "constants")]
    known = [str(name) for table in declared if isinstance(table, Mapping) for name in table]
    equations = equations_of(tables["model"], _MOST_OF_ANY_MODEL)
    for index, equation in enumerate(equations):
        for side in parse_equation(equation, [*known, "sample_time"], key_of(index, len(equations))):
            for node in walk(side):
                if isinstance(node, Signal) and node.operator == "delay" and not node.amount and node.place:
                    yield index, node.place.end - 1, text(node)
