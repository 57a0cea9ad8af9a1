"""Turns a spec's outputs into quantities."""

from collections.abc import Iterable

from pyref.errors import EstigenError
from pyref.expressions.algebra import fold
from pyref.expressions.parser import DEEPEST, parse
from pyref.expressions.quantity import Coordinates, Quantity
from pyref.expressions.tree import Name, Node, exceeds, names, substitute, text, walk
from pyref.spec.resolved import Resolved

_MOST_PARTS = 500  # of an output, with the earlier ones that it uses written out


def with_outputs(
    spec: Resolved, built_in: Iterable[Quantity], coordinates: Coordinates
) -> tuple[Quantity, ...]:
    """All the quantities. An output takes the place of a built-in one of its name."""
    quantities = {quantity.name: quantity for quantity in built_in}
    numbers = {
        **spec.constants,
        **spec.model.fixed,
        **({"sample_time": spec.sample_time} if spec.sample_time else {}),
    }
    given = [*spec.parameter_names, *numbers]
    known = dict.fromkeys([*given, "sample_time", *quantities, *(output.name for output in spec.outputs)])
    for output in spec.outputs:
        tree = parse(output.value, known, f"outputs.{output.name}", definitions=spec.definitions)
        for node in walk(tree):
            if isinstance(node, Name) and node.name not in (*given, *quantities):
                if node.name == "sample_time":
                    raise node.error("sample_time is not set. Give it, in seconds, at the top of the spec")
                raise node.error(f"an output can use only the outputs above it, and {node.name} is not")
        earlier: dict[Node, Node] = {Name(name): each.formula for name, each in quantities.items()}
        formula = substitute(tree, {Name(p): each for p, each in coordinates.parameters.items()} | earlier)
        _check_size(tree, formula)
        formula = fold(coordinates.collected(fold(formula, numbers, spec.format)), {}, spec.format)
        quantities.pop(output.name, None)
        quantities[output.name] = Quantity(output.name, formula, output.unit, text(tree))
    if quantities and not any(names(quantity.formula) for quantity in quantities.values()):
        raise EstigenError(f"no output uses a parameter; they are {', '.join(spec.parameter_names)}")
    return tuple(quantities.values())


def _check_size(written: Node, formula: Node) -> None:
    if exceeds(formula, _MOST_PARTS, DEEPEST):
        raise written.error(
            f"with the outputs that it uses written out, this has over {_MOST_PARTS} parts, "
            f"or is over {DEEPEST} operations deep"
        )
