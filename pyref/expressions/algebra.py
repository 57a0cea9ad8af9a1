"""Algebra on trees: constant parts, the terms of parameters, and derivatives."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from pyref.expressions.evaluate import evaluate
from pyref.expressions.series import series
from pyref.expressions.tree import (
    Binary,
    Call,
    Lookup,
    Name,
    Negate,
    Node,
    Number,
    Power,
    Signal,
    Vertical,
    children,
    is_condition,
    names,
    walk,
    with_children,
)
from pyref.precision import PRECISIONS, Precision

ZERO, ONE, TWO = Number(0.0), Number(1.0), Number(2.0)


def fold(tree: Node, constants: Mapping[str, float], precision: Precision) -> Node:
    """With the constants put in, and each part that has no other name computed in float64."""
    folded = _folded(tree, constants)
    smallest, largest = float(np.finfo(precision.dtype).smallest_normal), series(precision).largest
    for node in walk(folded):
        if isinstance(node, Number) and node.value and not smallest <= abs(node.value) <= largest:
            raise node.error(
                f"this is {node.value:.3g}, and an expression in {precision.name} holds sizes from "
                f"{smallest:.2g} to {largest:.2g}. Choose other units"
            )
    return folded


def _folded(node: Node, constants: Mapping[str, float]) -> Node:
    if isinstance(node, Name) and node.name in constants:
        return Number(float(constants[node.name]) + 0.0, place=node.place)
    if isinstance(node, Call) and node.function == "if":
        condition, first, second = node.arguments
        if not names(condition) - constants.keys():  # the other branch need have no value
            return _folded(second if _folded(condition, constants) == ZERO else first, constants)
    node = with_children(node, lambda child: _folded(child, constants))
    if isinstance(node, Binary) and node.operator == "/" and node.right == ZERO:
        raise node.right.error("this divisor is 0")
    parts = children(node)
    if not parts or isinstance(node, Signal) or not all(isinstance(part, Number) for part in parts):
        return node
    values = evaluate([node], {}, PRECISIONS["float64"])
    if values is None:
        raise node.error("this has no value: it is too large, or outside its function's domain")
    return Number(float(values[0]) + 0.0, place=node.place)  # adding 0 leaves no -0


def negate(operand: Node) -> Node:
    match operand:
        case Number(value):
            return Number(0.0 - value)
        case Negate(inner):
            return inner
    return Negate(operand)


def add(left: Node, right: Node) -> Node:
    match left, right:
        case (Number(0), other) | (other, Number(0)):
            return other
        case Number(first), Number(second):
            return Number(first + second)
        case (other, Negate(taken)) | (Negate(taken), other):
            return subtract(other, taken)
    return Binary("+", left, right)


def subtract(left: Node, right: Node) -> Node:
    match left, right:
        case (Number(0), _) | (_, Number(0) | Negate()) | (Number(), Number()):
            return add(left, negate(right)) if left != ZERO else negate(right)
    return ZERO if left == right else Binary("-", left, right)


def multiply(left: Node, right: Node) -> Node:
    """A number goes first, and a sign outside."""
    match left, right:
        case Number(first), Number(second):
            return Number(first * second + 0.0)
        case _, Number():
            return multiply(right, left)
        case Number(0), _:
            return ZERO
        case Number(1), _:
            return right
        case Number(value), _ if value < 0:
            return negate(multiply(Number(-value), right))
        case Number(first), Binary("*", Number(second), rest):
            return multiply(Number(first * second), rest)
        case Negate(inner), _:
            return negate(multiply(inner, right))
        case _, Negate(inner):
            return negate(multiply(left, inner))
    return Binary("*", left, right)


def divide(top: Node, bottom: Node, vertical: Vertical | None = None) -> Node:
    match top, bottom:
        case (Number(0), _) | (_, Number(1)):
            return top
        case Number(first), Number(second) if second:
            return Number(first / second)
        case Negate(inner), _:
            return negate(divide(inner, bottom, vertical))
        case _, Negate(inner):
            return negate(divide(top, inner, vertical))
    return Binary("/", top, bottom, vertical=vertical)


def power(base: Node, exponent: int) -> Node:
    return {0: ONE, 1: base}.get(exponent, Power(base, exponent))


def either(condition: Node, first: Node, second: Node) -> Node:
    return first if first == second else Call("if", (condition, first, second))


@dataclass(frozen=True)
class Linear:
    """The rest, plus each parameter times its coefficient. One that cancels out has the coefficient 0."""

    coefficients: dict[str, Node]
    rest: Node

    def mapped(self, change: Callable[[Node], Node]) -> "Linear":
        return Linear({name: change(term) for name, term in self.coefficients.items()}, change(self.rest))

    def joined(self, other: "Linear", join: Callable[[Node, Node], Node]) -> "Linear":
        mine, theirs = self.coefficients, other.coefficients
        terms = {name: join(mine.get(name, ZERO), theirs.get(name, ZERO)) for name in mine | theirs}
        return Linear(terms, join(self.rest, other.rest))


def linear_terms(tree: Node, parameters: Collection[str]) -> Linear | None:
    """None if the tree is not linear in the parameters, or has one inside a signal's operator."""
    if names(tree).isdisjoint(parameters):
        return Linear({}, tree)
    if isinstance(tree, Name):
        return Linear({tree.name: ONE}, ZERO)
    match tree, [linear_terms(child, parameters) for child in children(tree)]:
        case Negate(), [Linear() as operand]:
            return operand.mapped(negate)
        case Power(_, 1), [base]:
            return base
        case Binary("+" | "-" as sign), [Linear() as left, Linear() as right]:
            return left.joined(right, add if sign == "+" else subtract)
        case Binary("*", factor, _), [Linear() as left, Linear() as right] if not left.coefficients:
            return right.mapped(lambda term: multiply(factor, term))
        case Binary(sign, _, factor), [Linear() as left, Linear() as right] if not right.coefficients:
            return left.mapped(lambda term: (multiply if sign == "*" else divide)(term, factor))
        case Call("if", (condition, _, _)), [Linear() as test, Linear() as first, Linear() as second]:
            return None if test.coefficients else first.joined(second, partial(either, condition))
    return None


def derivative(tree: Node, name: str, steepest: float = 0.0) -> Node:
    """At a corner of abs, min or max it is the mean of the slopes on either side. A jump has no slope.

    Where sqrt or atan2 has a value but is vertical, its slope has the size `steepest`. A fit needs 0 there,
    as one row would otherwise outweigh all others.
    """
    if isinstance(tree, Name | Number):
        return ONE if tree == Name(name) else ZERO
    if is_condition(tree):
        return ZERO
    slopes = [derivative(child, name, steepest) for child in children(tree)]
    if all(slope == ZERO for slope in slopes):
        return ZERO
    match tree:
        case Negate():
            return negate(*slopes)
        case Binary("+" | "-" as sign):
            return add(*slopes) if sign == "+" else subtract(*slopes)
        case Binary("*", left, right):
            return add(multiply(slopes[0], right), multiply(left, slopes[1]))
        case Binary("/", _, bottom):
            return divide(subtract(slopes[0], multiply(tree, slopes[1])), bottom, tree.vertical)
        case Power(base, exponent):
            return multiply(multiply(Number(float(exponent)), power(base, exponent - 1)), slopes[0])
        case Lookup(table, operand, is_slope):
            return ZERO if is_slope else multiply(Lookup(table, operand, slope=True), slopes[0])
        case Call():
            return _chain_rule(tree, slopes, Vertical(tree, steepest))
    raise tree.error(f"{name} cannot be estimated inside this")


def shares(extreme: Call) -> list[Node]:
    """For each argument of a min or a max: 1 if it is chosen, 0 if it is not, and a half in a tie."""
    side = Call("sign", (Binary("-", *extreme.arguments),))
    joins = (add, subtract) if extreme.function == "max" else (subtract, add)
    return [multiply(Number(0.5), join(ONE, side)) for join in joins]


def _chain_rule(call: Call, slopes: list[Node], vertical: Vertical) -> Node:
    match call.function, call.arguments:
        case "abs", arguments:
            return multiply(Call("sign", arguments), slopes[0])
        case "sqrt", _:
            return divide(slopes[0], multiply(TWO, call), vertical)
        case "exp", _:
            return multiply(call, slopes[0])
        case "log", (x,):
            return divide(slopes[0], x)
        case "sin", arguments:
            return multiply(Call("cos", arguments), slopes[0])
        case "cos", arguments:
            return negate(multiply(Call("sin", arguments), slopes[0]))
        case "atan2", (y, x):
            turn = subtract(multiply(x, slopes[0]), multiply(y, slopes[1]))
            return divide(turn, add(power(x, 2), power(y, 2)), vertical)
        case "min" | "max", _:
            return add(*map(multiply, shares(call), slopes))
        case "tanh", _:
            return multiply(subtract(ONE, power(call, 2)), slopes[0])
        case "if", (condition, _, _):
            return either(condition, *slopes[1:])
        case "sign", _:
            return ZERO
    raise call.error(f"{call.function} has no derivative, so it cannot hold a parameter or stand in ddt")
