"""Finds parameters that no data could tell apart.

The terms are evaluated at random points, modulo a prime, so that no tolerance is needed. A function's value
counts as a free variable. So each dependence that is found is real, though one such as sin^2 + cos^2 = 1 is
missed; its parameters are then never trusted.
"""

import random
from collections.abc import Collection, Sequence
from functools import cache

from pyref.expressions.tree import Binary, Negate, Node, Number, Power, names

_PRIME = 2**61 - 1


def dependent_columns(rows: Sequence[Sequence[Node]], parameters: Collection[str]) -> list[int]:
    """The first set of columns of which some sum is 0 whatever the signals do. Empty if there is none."""
    width = len(rows[0])
    points = _Points(parameters)
    table = [[points.value(term, point) for term in row] for point in range(width) for row in rows]
    pivots: list[tuple[int, list[int]]] = []
    for index, values in enumerate(zip(*table, strict=True)):
        # The tail records which columns this one has become a sum of.
        column = [*values, *(int(other == index) for other in range(width))]
        for place, pivot in pivots:
            factor = column[place] * _inverse(pivot[place])
            column = [(mine - factor * theirs) % _PRIME for mine, theirs in zip(column, pivot, strict=True)]
        first = next(place for place, value in enumerate(column) if value)
        if first >= len(table):
            return [other for other, share in enumerate(column[len(table) :]) if share]
        pivots.append((first, column))
    return []


class _Points:
    def __init__(self, parameters: Collection[str]) -> None:
        self._parameters, draws = set(parameters), random.Random(0)
        self._draw = cache(lambda node, point: draws.randrange(1, _PRIME))
        self._varies = cache(lambda node: not names(node) <= self._parameters)

    def value(self, node: Node, point: int) -> int:
        match node:
            case Number(number):
                top, bottom = number.as_integer_ratio()
                return top * _inverse(bottom) % _PRIME
            case Negate(operand):
                return -self.value(operand, point) % _PRIME
            case Power(base, exponent):
                power = pow(self.value(base, point), abs(exponent), _PRIME)
                return _inverse(power) if exponent < 0 else power
            case Binary(sign, left, right):
                first, second = self.value(left, point), self.value(right, point)
                if sign in "+-":
                    return (first + second if sign == "+" else first - second) % _PRIME
                return first * (second if sign == "*" else _inverse(second)) % _PRIME
        return self._draw(node, point if self._varies(node) else None)


def _inverse(value: int) -> int:
    return pow(value, -1, _PRIME) if value else 0
