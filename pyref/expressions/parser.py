"""From text to a tree. Python's parser finds the structure, and only arithmetic and logic are let through."""

import ast
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import pairwise

from pyref.errors import EstigenError, suggest
from pyref.expressions.table import Table
from pyref.expressions.tree import (
    Binary,
    Call,
    Lookup,
    Name,
    Negate,
    Node,
    Number,
    Place,
    Power,
    Signal,
    exceeds,
    is_condition,
)

LONGEST = 1000  # characters
DEEPEST = 50  # operations, each on the result of the last; a sum is as deep as it has terms
HIGHEST_POWER = 16
_MOST_PARTS = 1000  # of an expression, with its terms written out

# How each is written, which also tells the number of its arguments.
FUNCTIONS = {
    **{name: f"{name}(x)" for name in ("abs", "sign", "sqrt", "exp", "log", "sin", "cos", "tanh")},
    **{"min": "min(x, y)", "max": "max(x, y)", "atan2": "atan2(y, x)", "if": "if(condition, a, b)"},
}
SIGNAL_OPERATORS = {
    "ddt": "ddt(x)",
    "delay": "delay(x, samples)",
    "lag": "lag(x, seconds)",
    "integral": "integral(x)",
}
_OTHER_SPELLINGS = {
    "ln": "log(x)",
    "log10": "log(x)/log(10)",
    "tan": "sin(x)/cos(x)",
    "atan": "atan2(x, 1)",
    "asin": "atan2(x, sqrt(1 - x^2))",
    "acos": "atan2(sqrt(1 - x^2), x)",
    "pow": "x^2, or exp(y*log(x))",
    "diff": "ddt(x)",
    "der": "ddt(x)",
}
_INSTEAD_OF_A_SIGN = {
    "&": "Write 'and'",
    "|": "Write 'or'",
    "!": "Write 'not', and compare with < <= > >=",
    "=": "Compare with < <= > >=, as measured numbers are seldom equal",
}
_TOKEN = re.compile(
    r"(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?)"
    r"|(?P<sign>\*\*|[<>]=?|[-+*/^(),]|(and|or|not)\b)|(?P<name>[A-Za-z_][A-Za-z0-9_]*)|\S"
)
_OPERATORS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
_LOGIC: dict[type, str] = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.And: "and",
    ast.Or: "or",
}
_CELL = 4  # columns that each token takes in the text that Python sees


@dataclass(frozen=True)
class Definitions:
    """A spec's tables, and the text of its terms, each of which may use those before it."""

    tables: Mapping[str, Table] = field(default_factory=dict)
    terms: Mapping[str, str] = field(default_factory=dict)


_NONE = Definitions()


def parse(
    source: str, known: Collection[str], where: str, signals: bool = False, definitions: Definitions = _NONE
) -> Node:
    """`known` are the names that it may use, beside pi. `signals` allows ddt, delay, lag and integral."""
    return _Parser(_whole(source, where), _Scope(known, signals, definitions)).tree()


def parse_condition(
    source: str,
    known: Collection[str],
    where: str,
    definitions: Definitions = _NONE,
    flags: Collection[str] = (),
) -> Node:
    """`flags` are names that are conditions by themselves."""
    parser = _Parser(_whole(source, where), _Scope([*known, *flags], False, definitions, flags))
    return parser.condition(parser.tree())


def parse_equation(
    source: str, known: Collection[str], where: str, definitions: Definitions = _NONE
) -> tuple[Node, Node]:
    """The left side and the right."""
    whole, scope = _whole(source, where), _Scope(known, True, definitions)
    signs = [match.start() for match in re.finditer("(?<![<>])=", source)]
    if len(signs) != 1:
        at = signs[1] if signs else len(source)
        hint = ". Compare with < <= > >=" * ("==" in source or "!=" in source)
        raise Place(where, source, at, at + 1).error(f"an equation has one '=', between its two sides{hint}")
    left, right = replace(whole, end=signs[0]), replace(whole, start=signs[0] + 1)
    return _Parser(left, scope).tree(), _Parser(right, scope).tree()


def _whole(source: str, where: str) -> Place:
    if len(source) > LONGEST:
        raise EstigenError(f"{where} has {len(source)} characters; the most is {LONGEST}")
    return Place(where, source, 0, len(source))


@dataclass(frozen=True)
class _Scope:
    known: Collection[str]
    signals: bool
    definitions: Definitions
    flags: Collection[str] = ()
    parsed: dict[str, Node] = field(default_factory=dict)  # the terms so far


class _Parser:
    def __init__(self, span: Place, scope: _Scope, term: str | None = None) -> None:
        """`term` is the one that the span defines, if any."""
        self._span, self._scope, self._known = span, scope, scope.known
        self._tables, terms = scope.definitions.tables, list(scope.definitions.terms)
        self._terms = terms[: terms.index(term)] if term else terms
        self._callable = FUNCTIONS | (SIGNAL_OPERATORS if scope.signals else {})
        self._callable |= {name: f"{name}(x)" for name in self._tables}
        self._tokens = list(_TOKEN.finditer(span.source, span.start, span.end))

    def condition(self, node: Node) -> Node:
        if is_condition(node) or (isinstance(node, Name) and node.name in self._scope.flags):
            return node
        raise node.error("this is a number, and a condition is needed. Compare it, as in x > 0.5")

    def tree(self) -> Node:
        self._check_tokens()
        # Python sees every name and number as `x`, so its keywords and its literals play no part.
        cells = [token[0].replace("^", "**") if token["sign"] else "x" for token in self._tokens]
        try:
            body = ast.parse("".join(cell.ljust(_CELL) for cell in cells), mode="eval").body
        except SyntaxError as error:
            at = min(max((error.offset or 1) - 1, 0) // _CELL, len(cells) - 1)
            raise self._place(at, at).error("this is not arithmetic") from None
        except (RecursionError, MemoryError):
            raise self._too_deep(self._span) from None
        tree = self._node(body, 0)
        if exceeds(tree, _MOST_PARTS, DEEPEST):
            raise self._span.error(
                f"written out, this has over {_MOST_PARTS} parts, or is over {DEEPEST} operations deep"
            )
        return tree

    def _check_tokens(self) -> None:
        """The common slips, of which Python would say only that the syntax is invalid."""
        opened: list[int] = []
        after_value = False
        for at, token in enumerate(self._tokens):
            word, here = token[0], self._place(at, at)
            if token.lastgroup is None:
                hint = _INSTEAD_OF_A_SIGN.get(word, "Use ASCII names, numbers and + - * / ^ ( )")
                raise here.error(f"{word!r} has no meaning here. {hint}")
            starts_value = not token["sign"] or word in ("(", "not")
            if after_value and starts_value and not (word == "(" and self._tokens[at - 1]["name"]):
                raise here.error("an operator is missing before this. Write a product with '*'")
            if not after_value and not starts_value and word not in "+-":
                raise here.error(f"a value is missing before this {word!r}")
            if word == "(":
                opened.append(at)
                if len(opened) > DEEPEST:
                    raise self._too_deep(here)
            elif word == ")":
                if not opened:
                    raise here.error("this bracket was never opened")
                opened.pop()
            after_value = not token["sign"] or word == ")"
        if not after_value:
            raise replace(self._span, start=self._span.end).error("a value is missing here")
        if opened:
            raise self._place(opened[-1], opened[-1]).error("this bracket is never closed")

    def _place(self, first: int, last: int) -> Place:
        return replace(self._span, start=self._tokens[first].start(), end=self._tokens[last].end())

    def _place_of(self, node: ast.expr) -> Place:
        return self._place(node.col_offset // _CELL, ((node.end_col_offset or 1) - 1) // _CELL)

    def _too_deep(self, place: Place) -> EstigenError:
        return place.error(f"this is more than {DEEPEST} operations deep")

    def _node(self, node: ast.expr, depth: int) -> Node:
        place = self._place_of(node)
        if depth > DEEPEST:
            raise self._too_deep(place)
        match node:
            case ast.Name():
                return self._leaf(self._tokens[node.col_offset // _CELL], place)
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._node(operand, depth + 1)
            case ast.UnaryOp(ast.USub(), operand):
                return Negate(self._node(operand, depth + 1), place=place)
            case ast.BinOp(base, ast.Pow(), exponent):
                return Power(self._node(base, depth + 1), self._exponent(exponent, depth + 1), place=place)
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                sides = self._node(left, depth + 1), self._node(right, depth + 1)
                return Binary(_OPERATORS[type(operator)], *sides, place=place)
            case ast.UnaryOp(ast.Not(), operand):
                return Call("not", (self.condition(self._node(operand, depth + 1)),), place=place)
            case ast.BoolOp(operator, operands):
                conditions = [self.condition(self._node(each, depth + 1)) for each in operands]
                return _joined(_LOGIC[type(operator)], conditions, place)
            case ast.Compare(first, operators, others):
                pairs = pairwise(self._node(each, depth + 1) for each in (first, *others))
                links = zip(operators, pairs, strict=True)
                return _joined(
                    "and", [Call(_LOGIC[type(op)], pair, place=place) for op, pair in links], place
                )
            case ast.Call(ast.Name() as function, arguments, []):
                name = self._function(function)
                return self._call(name, [self._node(argument, depth + 1) for argument in arguments], place)
        raise place.error("this is not one value. A comma only parts a function's arguments; a half is 0.5")

    def _leaf(self, token: re.Match[str], place: Place) -> Node:
        word = token[0]
        if token["number"]:
            if math.isinf(float(word)):
                raise place.error("this number is too large")
            return Number(float(word), place=place)
        if word in self._scope.definitions.terms:
            return self._term(word, place)
        if word in self._known:
            return Name(word, place=place)
        if word == "pi":
            return Number(math.pi, place=place)
        if word in self._callable:
            raise place.error(f"{word} is a function. Write {self._callable[word]}")
        raise place.error(f"unknown name {word!r}. {_nearest(word, [*self._known, *self._terms, 'pi'])}")

    def _term(self, name: str, place: Place) -> Node:
        if name not in self._terms:
            raise place.error(f"a term can use only the terms above it, and {name} is not")
        scope = self._scope
        if name not in scope.parsed:
            scope.parsed[name] = _Parser(
                _whole(scope.definitions.terms[name], f"terms.{name}"), scope, name
            ).tree()
        return scope.parsed[name]

    def _exponent(self, node: ast.expr, depth: int) -> int:
        match self._node(node, depth):
            case Number(value) if value.is_integer() and value <= HIGHEST_POWER:
                return int(value)
            case Negate(Number(value)) if value.is_integer() and value <= HIGHEST_POWER:
                return -int(value)
        raise self._place_of(node).error(
            f"a power is a whole number from -{HIGHEST_POWER} to {HIGHEST_POWER}. "
            "For others, write sqrt(x) or exp(y*log(x))"
        )

    def _function(self, node: ast.Name) -> str:
        name, place = self._tokens[node.col_offset // _CELL][0], self._place_of(node)
        if name in self._callable:
            return name
        if name in SIGNAL_OPERATORS:
            raise place.error(f"{name} works on signals, so only an equation can use it")
        if name in self._known or name in self._terms or name == "pi":
            raise place.error(f"{name} is not a function. Write a product with '*'")
        hint = (
            f"Write {_OTHER_SPELLINGS[name]}" if name in _OTHER_SPELLINGS else suggest(name, self._callable)
        )
        raise place.error(f"unknown function {name!r}. {hint}")

    def _call(self, name: str, arguments: list[Node], place: Place) -> Node:
        usage = self._callable[name]
        left_open = name == "delay" and len(arguments) == 1
        if len(arguments) != usage.count(",") + 1 and not left_open:
            raise place.error(f"{name} is written {usage}")
        if name in SIGNAL_OPERATORS:
            return Signal(name, *arguments, place=place)
        if name in self._tables:
            return Lookup(self._tables[name], arguments[0], place=place)
        if name == "if":
            self.condition(arguments[0])
        return Call(name, tuple(arguments), place=place)


def _joined(connective: str, conditions: list[Node], place: Place) -> Node:
    return reduce(lambda left, right: Call(connective, (left, right), place=place), conditions)


def _nearest(word: str, known: list[str]) -> str:
    """Case tells L from l, so the search ignores it and the answer keeps it."""
    by_lower = {name.lower(): name for name in reversed(known)}
    hint = suggest(word, by_lower)
    found = re.fullmatch(r"Did you mean '(.*)'\?", hint)
    return f"Did you mean {by_lower[found[1]]!r}?" if found else f"Choose from: {', '.join(known)}."
