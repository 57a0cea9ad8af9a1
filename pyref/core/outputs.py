"""Turns a spec's outputs into quantities."""

from collections.abc import Collection, Iterable, Iterator

from pyref.errors import EstigenError
from pyref.expressions.algebra import fold
from pyref.expressions.parser import DEEPEST, parse
from pyref.expressions.quantity import Coordinates, Quantity
from pyref.expressions.tree import (
    Name,
    Node,
    Number,
    Signal,
    children,
    exceeds,
    names,
    substitute,
    text,
    walk,
    with_children,
)
from pyref.spec.equations import parsed_equations
from pyref.spec.outputs import Output
from pyref.spec.resolved import Resolved

_MOST_PARTS = 500  # of an output, with the earlier ones that it uses written out


def with_outputs(
    spec: Resolved, built_in: Iterable[Quantity], coordinates: Coordinates
) -> tuple[Quantity, ...]:
    """All the quantities. An output takes the place of a built-in one of its name."""
    quantities = {quantity.name: quantity for quantity in built_in}
    numbers = {**spec.numbers, **spec.model.fixed}
    given = [*spec.parameter_names, *spec.model.signal_names, *numbers]
    known = dict.fromkeys([*given, "sample_time", *quantities, *(output.name for output in spec.outputs)])
    for output in spec.outputs:
        written = _parsed(spec, output, known)
        tree = _with_delays_in_seconds(spec, written, known)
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
        quantities[output.name] = Quantity(output.name, formula, output.unit, text(written))
    if quantities and not any(names(quantity.formula) for quantity in quantities.values()):
        raise EstigenError(f"no output uses a parameter; they are {', '.join(spec.parameter_names)}")
    return tuple(quantities.values())


def _parsed(spec: Resolved, output: Output, known: Collection[str]) -> Node:
    has_equations = bool(spec.model.signal_entries)
    names = [*known, "delay"] if has_equations else known
    return parse(output.value, names, f"outputs.{output.name}", has_equations, spec.definitions)


def _with_delays_in_seconds(spec: Resolved, node: Node, known: Collection[str]) -> Node:
    """`delay(u)` is the time by which the equations delay u, and `delay` alone their only delay."""
    match node:
        case Signal("delay", Name(signal), None):
            return _seconds(spec, node, signal)
        case Name("delay") if "delay" not in known:
            return _seconds(spec, node, None)
        case Signal(operator):
            hint = ". An output may write delay(u), for the seconds by which the equations delay u"
            raise node.error(
                f"{operator} works on signals, so only an equation can use it{hint * (operator == 'delay')}"
            )
    return with_children(node, lambda child: _with_delays_in_seconds(spec, child, known))


def _seconds(spec: Resolved, asking: Node, signal: str | None) -> Number:
    if spec.sample_time is None:
        raise asking.error("a delay in seconds needs the sample_time. Put it at the top of the spec")
    sides = [side for equation in parsed_equations(spec.to_dict()) for side in equation]
    lengths = {
        total for side in sides for name, total in _delays(spec, side, 0) if total and signal in (name, None)
    }
    if len(lengths) > 1:
        listed = " and ".join(map(str, sorted(lengths)))
        raise asking.error(
            f"the equations have delays of {listed} samples. Write delay(u) for a signal that has one"
        )
    if not lengths and not any(_delays_it(node, signal) for side in sides for node in walk(side)):
        raise asking.error(f"no equation delays {signal or 'a signal'}")
    return Number(sum(lengths) * spec.sample_time, place=asking.place)


def _delays_it(node: Node, signal: str | None) -> bool:
    return isinstance(node, Signal) and node.operator == "delay" and signal in (None, *names(node.operand))


def _delays(spec: Resolved, node: Node, around: int) -> Iterator[tuple[str, int]]:
    """Each mention of a signal, and the samples of all the delays around it."""
    match node:
        case Name(name) if name in spec.model.signal_names:
            yield name, around
        case Signal("delay", _, Node() as amount) if isinstance(
            samples := fold(amount, spec.numbers, spec.format), Number
        ):
            around += round(samples.value)
    for child in children(node):
        yield from _delays(spec, child, around)


def _check_size(written: Node, formula: Node) -> None:
    if exceeds(formula, _MOST_PARTS, DEEPEST):
        raise written.error(
            f"with the outputs that it uses written out, this has over {_MOST_PARTS} parts, "
            f"or is over {DEEPEST} operations deep"
        )
