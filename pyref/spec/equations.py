"""A spec's raw model.equation, and its delays that are left open, as `delay(u)`, for a log to decide."""

from collections.abc import Mapping, Sequence
from typing import Any

from pyref.errors import EstigenError
from pyref.expressions.parser import parse_equation
from pyref.expressions.tree import Node, Place, Signal, text, walk
from pyref.spec.definitions import load_definitions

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


def parsed_equations(tables: Mapping[str, Any]) -> list[tuple[Node, Node]]:
    """The sides of each, from a spec that may not load yet."""
    declared = [tables.get(section) for section in ("signals", "states", "parameters", "constants")]
    known = [str(name) for table in declared if isinstance(table, Mapping) for name in table]
    equations, definitions = equations_of(tables["model"], _MOST_OF_ANY_MODEL), load_definitions(tables)
    return [
        parse_equation(equation, [*known, "sample_time"], key_of(index, len(equations)), definitions)
        for index, equation in enumerate(equations)
    ]


def open_delays(tables: Mapping[str, Any]) -> list[str]:
    """Each that differs, once."""
    return list(dict.fromkeys(_open(tables).values()))


def with_delays(tables: Mapping[str, Any], samples: Sequence[int]) -> dict[str, Any]:
    """A copy, with a length for each of `open_delays`. The rest of the text stays as it is."""
    lengths, places = dict(zip(open_delays(tables), samples, strict=True)), _open(tables)

    def filled(where: str, source: str) -> str:
        for place in sorted((each for each in places if each.where == where), key=lambda each: -each.end):
            source = f"{source[: place.end - 1]}, {lengths[places[place]]}{source[place.end - 1 :]}"
        return source

    written = equations_of(tables["model"], _MOST_OF_ANY_MODEL)
    equations = [filled(key_of(index, len(written)), each) for index, each in enumerate(written)]
    model = {
        **tables["model"],
        "equation": equations[0] if isinstance(tables["model"]["equation"], str) else equations,
    }
    terms = {name: filled(f"terms.{name}", each) for name, each in tables.get("terms", {}).items()}
    return {**tables, "model": model, **({"terms": terms} if terms else {})}


def _open(tables: Mapping[str, Any]) -> dict[Place, str]:
    """The text of each, by where it stands in an equation or a term."""
    sides = [side for each in parsed_equations(tables) for side in each]
    return {
        node.place: text(node)
        for side in sides
        for node in walk(side)
        if isinstance(node, Signal) and node.operator == "delay" and not node.amount and node.place
    }
