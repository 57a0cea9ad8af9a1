"""Where a formula chooses between branches. Its gradient tells only of the branch that it took."""

from dataclasses import dataclass
from functools import reduce

from pyref.expressions.algebra import ONE, ZERO, add, either, multiply, shares, subtract
from pyref.expressions.tree import (
    COMPARISONS,
    Binary,
    Call,
    Name,
    Node,
    children,
    is_condition,
    names,
    substitute,
    walk,
)

SHIFT = "the shift"  # no user's name has a space


@dataclass(frozen=True)
class Choice:
    margin: Node  # its sign decides
    crossed: Node | None  # the whole formula, if the other branch won by SHIFT. None where it jumps


def choices(formula: Node) -> list[Choice]:
    """Each min, max, abs, sign and comparison that could go either way."""
    found = []
    for call in dict.fromkeys(filter(_chooses, walk(formula))):
        assert isinstance(call, Call)
        moved = Binary("-" if call.function == "min" else "+", call, Name(SHIFT))
        crossed = None if call.function in ("sign", *COMPARISONS) else substitute(formula, {call: moved})
        found.append(Choice(reduce(subtract, call.arguments), crossed))
    return [choice for choice in found if names(choice.margin)]


def movement(formula: Node) -> Node:
    """A formula that is 0 where this one rests: its choices hold it constant. Elsewhere it is positive.

    A gradient of 0 would not tell, since x^2 has one too.
    """
    if not any(map(_chooses, walk(formula))):
        return ONE if names(formula) else ZERO
    parts = [movement(child) for child in children(formula)]
    match formula:
        case Call(function) if function == "sign" or is_condition(formula):
            return ZERO
        case Call("if", (condition, _, _)):
            return either(condition, *parts[1:])
        case Call("min" | "max"):
            parts = [*map(multiply, shares(formula), parts)]
        case Binary("*" | "/", left, right) if ZERO not in parts and parts != [ONE, ONE]:
            parts = [*map(multiply, (_counts_beside(left, right), _counts_beside(right, left)), parts)]
    return ONE if ONE in parts else reduce(add, parts)


def _chooses(node: Node) -> bool:
    return isinstance(node, Call) and node.function in ("min", "max", "abs", "sign", *COMPARISONS)


def _counts_beside(factor: Node, other: Node) -> Node:
    """0 if only the other factor is 0, which then decides alone whether the product moves. Otherwise 1."""
    own, others = (Call("abs", (Call("sign", (each,)),)) for each in (factor, other))
    return subtract(ONE, multiply(own, subtract(ONE, others)))
