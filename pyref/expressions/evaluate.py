"""A tree's value in the oracle's precision. No step makes a NaN, an infinity or a division by zero."""

import operator
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from pyref.expressions import functions
from pyref.expressions.series import series
from pyref.expressions.table import segments
from pyref.expressions.tree import Binary, Call, Lookup, Name, Negate, Node, Number, Power, Vertical
from pyref.precision import Precision, Real, Vector

ARITHMETIC: dict[str, Callable[[Real, Real], Real]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
ORDER: dict[str, Callable[[Real, Real], Real]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class _UndefinedError(Exception):
    pass


def evaluate(trees: Iterable[Node], values: Mapping[str, Real], precision: Precision) -> Vector | None:
    """None if any of them leaves a function's domain, or has a part that is larger than `Series.largest`."""
    evaluation = _Evaluation(values, precision)
    try:
        return [evaluation.value(tree) for tree in trees]
    except _UndefinedError:
        return None


class _Evaluation:
    def __init__(self, values: Mapping[str, Real], precision: Precision) -> None:
        self._values, self._real, self._series = values, precision.dtype.type, series(precision)
        self._largest, self._precision = self._series.largest, precision

    def value(self, node: Node) -> Real:
        match node:
            case Name(name):
                return self._real(self._fitting(self._values[name]))
            case Number(number):
                return self._real(self._fitting(number))
            case Binary("/", left, right, vertical=Vertical() as vertical):
                return self._slope(self.value(left), self.value(right), vertical)
            case Binary("/", left, right):
                return self._quotient(self.value(left), self.value(right))
            case Binary(sign, left, right):
                return self._fitting(ARITHMETIC[sign](self.value(left), self.value(right)))
            case Negate(operand):
                return -self.value(operand)
            case Power(base, exponent):
                power = self._power(self.value(base), abs(exponent))
                return self._quotient(self._real(1), power) if exponent < 0 else power
            case Lookup():
                return self._looked_up(node)
            # What is not chosen need not be defined, as in if(x > 0, log(x), 0).
            case Call("if", (condition, first, second)):
                return self.value(first if self.value(condition) else second)
            case Call("and", (first, second)):
                return self.value(first) and self.value(second)
            case Call("or", (first, second)):
                return self.value(first) or self.value(second)
            case Call(function, (argument,)):
                return self._of_one(function, self.value(argument))
            case Call(function, (first, second)):
                return self._of_two(function, self.value(first), self.value(second))
        raise TypeError(f"a stage must supply the value of {node}")

    def _fitting(self, value: Real) -> Real:
        if not abs(value) <= self._largest:
            raise _UndefinedError
        return value

    def _looked_up(self, node: Lookup) -> Real:
        lines, x = segments(node.table, self._precision), self.value(node.operand)
        at = lines.index(x)
        return (
            lines.slope[at]
            if node.slope
            else self._fitting(lines.y[at] + lines.slope[at] * (x - lines.x[at]))
        )

    def _quotient(self, top: Real, bottom: Real) -> Real:
        if not abs(top) < abs(bottom) * self._largest:
            raise _UndefinedError
        return top / bottom

    def _slope(self, top: Real, bottom: Real, vertical: Vertical) -> Real:
        self.value(vertical.call)  # a function has no slope where it has no value
        if abs(top) < abs(bottom) * self._largest:
            return top / bottom
        return self._of_one("sign", top) * self._real(vertical.slope)

    def _power(self, base: Real, exponent: int) -> Real:
        """By squaring, from the exponent's highest bit down."""
        result = base if exponent else self._real(1)
        for bit in f"{exponent:b}"[1:]:
            result = self._fitting(result * result)
            if bit == "1":
                result = self._fitting(result * base)
        return result

    def _of_one(self, function: str, x: Real) -> Real:
        numbers = self._series
        match function:
            case "abs":
                return abs(x)
            case "sign":
                return self._real(int(x > 0) - int(x < 0))
            case "not":
                return self._real(not x)
            case "tanh":
                return functions.tanh(x, numbers)
            case "sqrt" if x >= 0:
                return np.sqrt(abs(x))
            case "exp" if x <= numbers.exp_range[1]:
                return functions.exp(x, numbers)
            case "log" if x > 0:
                return functions.log(x, numbers)
            case "sin" if abs(x) <= numbers.angle_limit:
                return functions.sin(x, numbers)
            case "cos" if abs(x) <= numbers.angle_limit:
                return functions.cos(x, numbers)
        raise _UndefinedError

    def _of_two(self, function: str, first: Real, second: Real) -> Real:
        match function:
            case _ if function in ORDER:
                return self._real(ORDER[function](first, second))
            case "min":
                return min(first, second)
            case "max":
                return max(first, second)
            case "atan2" if first != 0 or second != 0:
                return functions.atan2(first, second, self._series)
        raise _UndefinedError
