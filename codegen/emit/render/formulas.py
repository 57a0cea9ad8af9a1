"""Trees as C statements that cannot trap, in the subset that becomes Structured Text.

Each part carries the interval that it lies in. A check is written only where that leaves room for a fault.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from codegen.emit.render.constants import digits
from codegen.emit.render.tidy import words
from pyref.expressions.evaluate import ARITHMETIC
from pyref.expressions.series import series
from pyref.expressions.table import Table, segments
from pyref.expressions.tree import (
    Binary,
    Call,
    Lookup,
    Name,
    Negate,
    Node,
    Number,
    Power,
    Vertical,
    children,
    is_condition,
    with_children,
)
from pyref.precision import Precision

_PART_DECLARATION = re.compile(r"const \w+ (part\d+) =")
_BRANCHES = re.compile(r"\w+ (part\d+);")
_LONGEST_PART = 60  # characters, past which a part gets a line of its own
_LARGEST_ANGLE, _LARGEST_SINE, _LARGEST_LOG = 3.2, 1.01, 750.0  # with room for their rounding
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Operand:
    """C that has no side effect, and the promise that its value lies from `low` to `high`."""

    text: str
    low: float
    high: float
    compound: bool = False  # needs brackets inside another

    @property
    def size(self) -> float:
        return max(-self.low, self.high)

    @property
    def least_size(self) -> float:
        return max(self.low, -self.high, 0.0)

    def __str__(self) -> str:
        return f"({self.text})" if self.compound else self.text


def operand(text: str, limit: float = math.inf) -> Operand:
    """A variable or an element that is finite, and no larger than the limit."""
    return Operand(text, -limit, limit)


@dataclass(frozen=True)
class Code:
    text: str
    can_fail: bool  # whether it uses the flag, which it only ever clears


def formulas(
    targets: Mapping[str, Node],
    operands: Mapping[str, Operand],
    precision: Precision,
    flag: str = "valid",
    declare: bool = False,
) -> Code:
    """Assigns each tree to its target. Once the flag is clear, the targets are finite and mean nothing.

    The flag is the caller's, unless `declare` leaves it to the first check.
    """
    targets = {target: _with_slopes_as_calls(tree) for target, tree in targets.items()}
    writer = _Writer(targets.values(), operands, precision, flag)
    writer.declared = not declare
    for target, tree in targets.items():
        value = writer.part(tree)
        writer.lines.append(f"{target} = {value.text};")
    return Code("\n".join(_without_unused_parts(writer.lines)), writer.can_fail)


def condition(
    target: str, tree: Node, operands: Mapping[str, Operand], precision: Precision, flag: str = "valid"
) -> Code:
    """Assigns a condition to a bool. The first check declares the flag."""
    writer = _Writer([tree], operands, precision, flag)
    writer.declared = False
    holds = writer.truth(tree)
    return Code("\n".join(_without_unused_parts([*writer.lines, f"{target} = {holds};"])), writer.can_fail)


def _with_slopes_as_calls(tree: Node) -> Node:
    """Equal parts are computed once, and a slope's quotient must not pass for a plain one."""
    if isinstance(tree, Binary) and isinstance(tree.vertical, Vertical):
        tree = Call("slope", (tree.left, tree.right, Number(tree.vertical.slope), tree.vertical.call))
    return with_children(tree, _with_slopes_as_calls)


def _without_unused_parts(lines: list[str]) -> list[str]:
    """A part such as the base of a power of 0 is needed only for the checks that it is defined."""
    kept: list[str] = []
    used: set[str] = set()
    for line in reversed(lines):
        declared = _PART_DECLARATION.match(line)
        if (chosen := _BRANCHES.match(line)) and chosen[1] not in used:
            kept.append(f"(void){chosen[1]};")
        if not declared or declared[1] in used:
            kept.append(line)
            used |= words(line)
    return kept[::-1]


class _Writer:
    def __init__(
        self, trees: Iterable[Node], operands: Mapping[str, Operand], precision: Precision, flag: str
    ) -> None:
        self.lines: list[str] = []
        self.can_fail, self.declared = False, True
        self._operands, self._precision, self._flag = operands, precision, flag
        self._series = series(precision)
        self._type, self._suffix = ("float", "f") if precision.name == "float32" else ("double", "")
        self._parts: dict[Node, Operand] = {}
        self._lines_of_tables: dict[tuple[Table, Node], str] = {}
        self._variables = 0
        self._uses: Counter[Node] = Counter()
        waiting = list(trees)
        while waiting:
            node = waiting.pop()
            self._uses[node] += 1
            waiting.extend(children(node) if self._uses[node] == 1 else ())

    def part(self, node: Node) -> Operand:
        if node not in self._parts:
            value = self._computed(node)
            kept = self._uses[node] > 1 or len(value.text) > _LONGEST_PART
            self._parts[node] = self._stored(value) if kept else value
        return self._parts[node]

    def _computed(self, node: Node) -> Operand:
        match node:
            case Number(value):
                return self._number(value) if abs(value) <= self._series.largest else self._never()
            case Name(name):
                return self._fitting(self._operands[name])
            case Negate(inner):
                x = self.part(inner)
                return Operand(f"-{x}", -x.high, -x.low, compound=True)
            case Binary("/", top, bottom):
                return self._quotient(self.part(top), self.part(bottom))
            case Binary(sign, left, right):
                return self._fitting(self._arithmetic(sign, self.part(left), self.part(right)))
            case Power(base, exponent):
                power = self._power(self.part(base), abs(exponent))
                return self._quotient(self._number(1), power) if exponent < 0 else power
            case Call("slope", (top, bottom, steepest, call)):
                self.part(call)  # for the checks that it is defined
                return self._slope(self.part(top), self.part(bottom), self.part(steepest))
            case Lookup():
                return self._looked_up(node)
            case Call("if", (test, first, second)):
                return self._chosen(self.truth(test), lambda: self.part(first), lambda: self.part(second))
            case Call() if is_condition(node):
                return self._counted(self.truth(node))
            case Call(function, (argument,)):
                return self._of_one(function, self.part(argument))
            case Call(function, (first, second)):
                return self._of_two(function, self.part(first), self.part(second))
        raise TypeError(f"a stage must supply the value of {node}")

    def truth(self, node: Node) -> str:
        """A condition as C."""
        match node:
            case Call("not", (inner,)):
                return f"!({self.truth(inner)})"
            case Call("and" | "or" as connective, (left, right)):
                first = self.truth(left)
                lines, second = self._branch(lambda: self.truth(right))
                if not lines:
                    return f"({first}) {'&&' if connective == 'and' else '||'} ({second})"
                name = self._new_name()
                block = "\n".join(_without_unused_parts([*lines, f"{name} = {second};"]))
                undecided = name if connective == "and" else f"!{name}"
                self.lines.append(f"bool {name} = {first};\nif ({undecided}) {{\n{block}\n}}")
                return name
            case Call(sign, (left, right)) if is_condition(node):
                return f"{self.part(left)} {sign} {self.part(right)}"
        return f"{self.part(node)} > {self._number(0)}"

    def _counted(self, truth: str) -> Operand:
        return self._declared(f"({truth}) ? {self._number(1)} : {self._number(0)}", 0.0, 1.0)

    def _chosen(self, truth: str, *branches: Callable[[], Operand]) -> Operand:
        """Only the branch that is taken is computed, so only its checks count."""
        (first_lines, first), (second_lines, second) = map(self._branch, branches)
        low, high = min(first.low, second.low), max(first.high, second.high)
        if not (first_lines or second_lines):
            return self._declared(f"({truth}) ? {first} : {second}", low, high)
        name = self._new_name()
        taken, other = (
            "\n".join(_without_unused_parts([*lines, f"{name} = {value.text};"]))
            for lines, value in ((first_lines, first), (second_lines, second))
        )
        self.lines.append(f"{self._type} {name};\nif ({truth}) {{\n{taken}\n}} else {{\n{other}\n}}")
        return Operand(name, low, high)

    def _branch(self, write: Callable[[], _Result]) -> tuple[list[str], _Result]:
        """Its statements, whose parts nothing outside it can use."""
        outer = self.lines, dict(self._parts), dict(self._lines_of_tables)
        was_declared, self.declared, self.lines = self.declared, True, []
        result, lines = write(), self.lines
        self.lines, self._parts, self._lines_of_tables = outer
        self.declared = was_declared or self.can_fail
        if self.declared and not was_declared:
            self.lines.append(f"bool {self._flag} = true;")
        return lines, result

    def _looked_up(self, node: Lookup) -> Operand:
        """A value and a slope at one argument share one search."""
        table, lines = node.table, segments(node.table, self._precision)
        x = self._parts[node.operand] = self._stored(self.part(node.operand))
        if (table, node.operand) not in self._lines_of_tables:
            line = self._lines_of_tables[table, node.operand] = self._new_name()
            self.lines.append(f"const int {line} = line_of_{table.name}({x.text});")

        def element(column: str) -> Operand:
            values = getattr(lines, column)
            low, high = float(values.min()), float(values.max())
            if low == high:
                return self._number(low)
            return Operand(
                f"{table.constant(column)}[{self._lines_of_tables[table, node.operand]}]", low, high
            )

        if node.slope:
            return element("slope")
        rise = self._arithmetic("*", element("slope"), self._arithmetic("-", x, element("x")))
        return self._fitting(self._arithmetic("+", element("y"), rise))

    def _number(self, value: float) -> Operand:
        rounded = float(self._precision.dtype.type(value))
        text = digits(value, self._precision) + self._suffix
        return Operand(text, rounded, rounded, compound=text.startswith("-"))

    def _declared(self, text: str, low: float, high: float) -> Operand:
        name = self._new_name()
        self.lines.append(f"const {self._type} {name} = {text};")
        return Operand(name, low, high)

    def _new_name(self) -> str:
        self._variables += 1
        return f"part{self._variables}"

    def _stored(self, value: Operand) -> Operand:
        """Fit to be written twice."""
        costs = " " in value.text or "(" in value.text
        return self._declared(value.text, value.low, value.high) if costs else value

    def _demand(self, condition: str) -> None:
        flag = self._flag
        self.lines.append(
            f"{flag} = {flag} && ({condition});" if self.declared else f"bool {flag} = {condition};"
        )
        self.can_fail = self.declared = True

    def _size_of(self, value: Operand) -> str:
        if value.low == value.high:
            return self._number(value.size).text
        return str(value) if value.low > 0 else f"ABS({value.text})"

    def _provided(self, condition: str, value: Operand) -> Operand:
        """The value, which is computed only if the condition and all before it hold."""
        self._demand(condition)
        choice = f"{self._flag} ? {value} : {self._number(0)}"
        return self._declared(choice, min(value.low, 0.0), max(value.high, 0.0))

    def _never(self) -> Operand:
        self._demand("false")
        return self._number(0)

    def _fitting(self, value: Operand) -> Operand:
        largest = self._series.largest
        if value.size <= largest:
            return value
        value = replace(self._stored(value), low=max(value.low, -largest), high=min(value.high, largest))
        return self._provided(f"ABS({value.text}) <= LARGEST_PART", value)

    def _arithmetic(self, sign: str, left: Operand, right: Operand) -> Operand:
        """Rounding keeps order, so the rounded results at the corners bound all others."""
        real = self._precision.dtype.type
        with np.errstate(over="ignore", under="ignore"):
            corners = [
                float(ARITHMETIC[sign](real(first), real(second)))
                for first in (left.low, left.high)
                for second in (right.low, right.high)
            ]
        squared = sign == "*" and left.text == right.text
        low = max(min(corners), 0.0) if squared else min(corners)
        return Operand(f"{left} {sign} {right}", low, max(corners), compound=True)

    def _always_divides(self, top: Operand, bottom: Operand) -> bool:
        """The margin covers an operand's limit that the precision cannot hold exactly."""
        return top.size < 0.5 * bottom.least_size * self._series.largest

    def _slope(self, top: Operand, bottom: Operand, steepest: Operand) -> Operand:
        if self._always_divides(top, bottom):
            return self._arithmetic("/", top, bottom)
        largest = self._series.largest
        return Operand(f"finite_slope({top.text}, {bottom.text}, {steepest.text})", -largest, largest)

    def _quotient(self, top: Operand, bottom: Operand) -> Operand:
        largest = self._series.largest
        if bottom.size == 0:
            self._never()
            return top
        if self._always_divides(top, bottom):
            return self._arithmetic("/", top, bottom)
        top, bottom = self._stored(top), self._stored(bottom)
        quotient = Operand(f"{top} / {bottom}", -largest, largest, compound=True)
        return self._provided(f"{self._size_of(top)} < ({self._size_of(bottom)} * LARGEST_PART)", quotient)

    def _power(self, base: Operand, exponent: int) -> Operand:
        if exponent <= 1:
            return base if exponent else self._number(1)
        base = self._stored(base)
        if exponent % 2:
            return self._fitting(self._arithmetic("*", self._power(base, exponent - 1), base))
        root = self._stored(self._power(base, exponent // 2))
        return self._fitting(self._arithmetic("*", root, root))

    def _of_one(self, function: str, x: Operand) -> Operand:
        if function == "abs":
            return Operand(f"ABS({x.text})", x.least_size, x.size)
        if function == "sign":
            return Operand(f"sign_of({x.text})", -1.0, 1.0)
        if function == "tanh":
            return Operand(f"hyperbolic_tangent({x.text})", -1.0, 1.0)
        highest = self._series.exp_range[1]
        growth = min(1.01 * math.exp(min(max(x.high, 0.0), highest)), self._series.largest)
        angle = "ABS({}) <= LARGEST_ANGLE", x.size <= self._series.angle_limit, -_LARGEST_SINE, _LARGEST_SINE
        zero = self._number(0)
        call, domain, is_inside, low, high = {
            # ABS takes the sign off a zero, on which square roots differ.
            "sqrt": ("SQRT(ABS({}))", f"{{}} >= {zero}", x.low >= 0, 0.0, 1.01 * math.sqrt(x.size)),
            "exp": ("exponential({})", "{} <= HIGHEST_EXPONENT", x.high <= highest, 0.0, growth),
            "log": ("logarithm({})", f"{{}} > {zero}", x.low > 0, -_LARGEST_LOG, _LARGEST_LOG),
            "sin": ("sine({})", *angle),
            "cos": ("cosine({})", *angle),
        }[function]
        if is_inside:
            return Operand(call.format(x.text), low, high)
        x = self._stored(x)
        return self._provided(domain.format(x.text), Operand(call.format(x.text), low, high))

    def _of_two(self, function: str, first: Operand, second: Operand) -> Operand:
        if function != "atan2":
            name, pick = ("at_most", min) if function == "min" else ("at_least", max)
            ends = pick(first.low, second.low), pick(first.high, second.high)
            return Operand(f"{name}({first.text}, {second.text})", *ends)
        is_inside = first.least_size > 0 or second.least_size > 0
        y, x = (first, second) if is_inside else (self._stored(first), self._stored(second))
        angle = Operand(f"angle_of({y.text}, {x.text})", -_LARGEST_ANGLE, _LARGEST_ANGLE)
        domain = f"(ABS({y.text}) + ABS({x.text})) > {self._number(0)}"
        return angle if is_inside else self._provided(domain, angle)
