"""Writes out the loops that a small model leaves with one turn, and drops those with none."""

import ast
import operator
import re
import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

from codegen.emit.render.tidy import FUNCTION, mentions, substituted

_LOOP = re.compile(
    r"^(?P<indent> +)for \(int (?P<counter>\w+) = (?P<first>[^;]+); (?P<test>[^;]+); "
    r"\w+(?P<step>\+\+|--)\) \{(?P<comment>[^\n]*)\n(?P<body>.*?)^(?P=indent)\}\n",
    re.MULTILINE | re.DOTALL,
)
_TEST = re.compile(r"(\()?\w+ (?P<sign>[<>]=?) (?P<end>.+?)(?(1)\) && (?P<proviso>.+))")
_DECLARATION = re.compile(r"^(?!else|return)\w+ [\w *]+(?:\[.*\])?(?: =|;)", re.MULTILINE)
_VARIABLE = re.compile(r"^(?P<indent> +)(?:const )?\w+ (?P<name>\w+) = [^;\n]*;.*\n", re.MULTILINE)
_SUM_AS_INDEX = re.compile(r"(?<=\[)[-+*() \d]+(?=\])")
_OPERATIONS: dict[type[ast.operator], Callable[[int, int], int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: lambda top, bottom: int(top / bottom),  # C rounds towards zero
}


def without_short_loops(text: str, known: Mapping[str, int]) -> str:
    """`known` holds the integer macros. Needs indented text, with callees first.

    A static function's parameter is known too, if every call gives it the same value.
    """
    passed: dict[tuple[str, int], set[int | None]] = defaultdict(set)
    for function in reversed(list(FUNCTION.finditer(text))):
        inside = dict(known)
        for position, parameter in enumerate(function["parameters"].split(",")):
            values = passed[function["name"], position]
            if function[0].startswith("static") and len(values) == 1 and (value := values.pop()) is not None:
                inside[parameter.split()[-1]] = value
        body = _with_orphans_marked(_shortened(function["body"], inside), function["body"])
        for callee, position, argument in _arguments(body):
            passed[callee, position].add(_value(argument, inside))
        text = text[: function.start("body")] + body + text[function.end("body") :]
    return text


def _arguments(body: str) -> Iterator[tuple[str, int, str]]:
    """The callee, position and text of each argument of each call."""
    open_calls: list[tuple[str, int, int]] = []
    for mark in re.finditer(r"/\*.*?\*/|(\w*)\(|[,)]", body, re.DOTALL):
        if mark[1] is not None:
            open_calls.append((mark[1], 0, mark.end()))
        elif open_calls and mark[0] in (",", ")"):
            callee, position, start = open_calls.pop()
            yield callee, position, body[start : mark.start()].strip()
            if mark[0] == ",":
                open_calls.append((callee, position + 1, mark.end()))


def _with_orphans_marked(body: str, original: str) -> str:
    """With a cast to void of each variable that only a dropped loop read."""
    before, after = mentions(original), mentions(body)

    def marked(variable: re.Match[str]) -> str:
        name = variable["name"]
        return variable[0] + f"{variable['indent']}(void){name};\n" * (before[name] > after[name] == 1)

    return _VARIABLE.sub(marked, body)


def _shortened(text: str, known: Mapping[str, int]) -> str:
    def shortened(loop: re.Match[str]) -> str:
        first, test = _value(loop["first"], known), _TEST.fullmatch(loop["test"])
        end = _value(test["end"], known) if test else None
        if test and first is not None and end is not None:
            turns = (end - first if loop["step"] == "++" else first - end) + test["sign"].endswith("=")
            if turns <= 1:
                return _only_turn(loop, first, test["proviso"], known) if turns == 1 else ""
        head = loop.string[loop.start() : loop.start("body")]
        body = _shortened(loop["body"], known)
        return f"{head}{body}{loop['indent']}}}\n" if body else ""

    return _LOOP.sub(shortened, text)


def _only_turn(loop: re.Match[str], first: int, proviso: str | None, known: Mapping[str, int]) -> str:
    body = _shortened(substituted(loop["body"], loop["counter"], str(first)), known)
    body = _SUM_AS_INDEX.sub(lambda index: str(_value(index[0], known)), textwrap.dedent(body))
    if proviso or _DECLARATION.search(body):  # a declaration keeps its scope
        opening = f"if ({proviso}) {{" if proviso else "{"
        body = f"{opening}{loop['comment']}\n{textwrap.indent(body, '    ')}}}\n"
    elif body and loop["comment"]:
        body = f"{loop['comment'].strip()}\n{body}"
    return textwrap.indent(body, loop["indent"])


def _value(expression: str, known: Mapping[str, int]) -> int | None:
    """None unless it is made of numbers and known names."""

    def evaluated(node: ast.expr) -> int | None:
        match node:
            case ast.Constant(int(number)):
                return number
            case ast.UnaryOp(ast.USub(), ast.Constant(int(number))):
                return -number
            case ast.Name(name):
                return known.get(name)
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATIONS:
                first, second = evaluated(left), evaluated(right)
                return None if first is None or second is None else _OPERATIONS[type(sign)](first, second)
        return None

    try:
        return evaluated(ast.parse(expression, mode="eval").body)
    except SyntaxError:  # C that is not Python too, such as a cast
        return None
