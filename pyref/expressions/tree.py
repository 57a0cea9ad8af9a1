"""The one tree that serves the oracle, the templates, term collection and gradients."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from pyref.errors import EstigenError
from pyref.expressions.table import Table

# A condition is a call of one of these. Its value is 1 if it holds, and otherwise 0.
COMPARISONS, CONNECTIVES = ("<", "<=", ">", ">="), ("or", "and", "not")
_SHOWN = 40  # characters on either side of the start of a fault


@dataclass(frozen=True)
class Place:
    """A span of what the user wrote under the key `where`."""

    where: str
    source: str
    start: int
    end: int

    def error(self, message: str) -> EstigenError:
        first, last = max(self.start - _SHOWN, 0), self.start + _SHOWN
        line = "".join(letter if letter.isprintable() else " " for letter in self.source[first:last])
        before, after = "..." * (first > 0), "..." * (last < len(self.source))
        marks = " " * (len(before) + self.start - first) + "^" * max(min(self.end, last) - self.start, 1)
        return EstigenError(f"{self.where}: {message}\n    {before}{line}{after}\n    {marks}")


@dataclass(frozen=True)
class Node:
    place: Place | None = field(default=None, compare=False, repr=False, kw_only=True)

    def error(self, message: str) -> EstigenError:
        return self.place.error(message) if self.place else EstigenError(f"{message}: {text(self)}")


@dataclass(frozen=True)
class Number(Node):
    value: float


@dataclass(frozen=True)
class Name(Node):
    name: str


@dataclass(frozen=True)
class Negate(Node):
    operand: Node


@dataclass(frozen=True)
class Vertical:
    """Marks a quotient in the slope of a call, which is defined wherever that call is.

    Where the quotient would be 0/0 it is 0. Where it would be too large, it is `slope` with the top's sign.
    """

    call: Node
    slope: float


@dataclass(frozen=True)
class Binary(Node):
    operator: str  # + - * /
    left: Node
    right: Node
    # Neither compared nor spelt, since an image's layout depends on which terms are equal, and on their text.
    vertical: Vertical | None = field(default=None, compare=False, kw_only=True)


@dataclass(frozen=True)
class Power(Node):
    base: Node
    exponent: int


@dataclass(frozen=True)
class Call(Node):
    function: str
    arguments: tuple[Node, ...]


@dataclass(frozen=True)
class Lookup(Node):
    """A table's value at the operand, or its slope there."""

    table: Table
    operand: Node
    slope: bool = False


@dataclass(frozen=True)
class Signal(Node):
    """An operator with a memory, which a stage computes: ddt, delay, lag or integral."""

    operator: str
    operand: Node
    amount: Node | None = None  # a delay's samples, or a lag's seconds


def children(node: Node) -> tuple[Node, ...]:
    match node:
        case Negate(operand) | Power(operand) | Lookup(_, operand) | Signal(_, operand, None):
            return (operand,)
        case Binary(_, left, right) | Signal(_, left, Node() as right):
            return left, right
        case Call(_, arguments):
            return arguments
    return ()


def exceeds(tree: Node, most_parts: int, deepest: int) -> bool:
    """Whether it is too large or too deep. It stops at the limits, however large the tree is."""
    level, parts = [tree], 1
    for _ in range(deepest + 1):
        level = [child for node in level for child in children(node)]
        parts += len(level)
        if parts > most_parts:
            break
    return bool(level)


def with_children(node: Node, change: Callable[[Node], Node]) -> Node:
    match node:
        case Negate() | Lookup():
            return replace(node, operand=change(node.operand))
        case Binary():
            return replace(node, left=change(node.left), right=change(node.right))
        case Power():
            return replace(node, base=change(node.base))
        case Call():
            return replace(node, arguments=tuple(map(change, node.arguments)))
        case Signal():
            return replace(node, operand=change(node.operand), amount=node.amount and change(node.amount))
    return node


def walk(tree: Node) -> Iterator[Node]:
    """Every node, in the order of the text, with a parent before its children."""
    waiting = [tree]
    while waiting:
        node = waiting.pop()
        yield node
        waiting.extend(reversed(children(node)))


def names(tree: Node) -> set[str]:
    return {node.name for node in walk(tree) if isinstance(node, Name)}


def is_condition(node: Node) -> bool:
    return isinstance(node, Call) and node.function in (*COMPARISONS, *CONNECTIVES)


def tables_in(trees: Iterable[Node]) -> list[Table]:
    return list(
        dict.fromkeys(node.table for tree in trees for node in walk(tree) if isinstance(node, Lookup))
    )


def has_vertical(tree: Node) -> bool:
    return any(isinstance(node, Binary) and node.vertical for node in walk(tree))


def substitute(tree: Node, changes: Mapping[Node, Node]) -> Node:
    """The outermost match is replaced, and its replacement is left as it is."""
    return changes.get(tree) or with_children(tree, lambda child: substitute(child, changes))


_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(9)


@dataclass(frozen=True)
class _Style:
    around_sum: str
    around_product: str
    comma: str


_READABLE = _Style(" ", "", ", ")
_STORED = _Style(" ", "", ", ")  # released images depend on it


def text(tree: Node) -> str:
    """What parses back to the same order of operations. It cannot end a comment of C or Structured Text."""
    return _written(tree, _OR, _READABLE)


def stored_text(tree: Node) -> str:
    """A spelling that never changes, for an image's layout and for names whose order decides a result."""
    return _written(tree, _OR, _STORED)


def _written(node: Node, least: int, style: _Style) -> str:
    """In brackets, if it binds less tightly than `least`."""
    binding = _ATOM
    match node:
        case Number(math.pi):
            words = "pi"
        case Number(value):
            words, binding = repr(float(value)).removesuffix(".0"), _SIGN if value < 0 else _ATOM
        case Name(name):
            words = name
        case Negate(operand):
            words, binding = f"-{_written(operand, _POWER, style)}", _SIGN
        case Binary(operator, left, right):
            binding, gap = (_SUM, style.around_sum) if operator in "+-" else (_PRODUCT, style.around_product)
            words = gap.join([_written(left, binding, style), operator, _written(right, binding + 1, style)])
        case Power(base, exponent):
            words, binding = f"{_written(base, _ATOM, style)}^{exponent}", _POWER
        case Call("not", (operand,)):
            words, binding = f"not {_written(operand, _NOT, style)}", _NOT
        case Call(operator, (left, right)) if is_condition(node):
            binding = {"or": _OR, "and": _AND}.get(operator, _COMPARISON)
            first = _written(left, binding + (binding == _COMPARISON), style)
            words = f"{first} {operator} {_written(right, binding + 1, style)}"
        case Lookup(table, operand, slope):
            words = table.name + "'" * slope + f"({_written(operand, _OR, style)})"
        case Call(function) | Signal(function):
            words = f"{function}({style.comma.join(_written(each, _OR, style) for each in children(node))})"
    return words if binding >= least else f"({words})"
