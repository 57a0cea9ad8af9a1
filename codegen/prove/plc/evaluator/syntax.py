"""The tree of an ST file, from the independent tree-sitter grammar, and the types of its values."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypeAlias

from pyref.errors import EstigenError, require

Node: TypeAlias = Any
REALS = ("REAL", "LREAL")
ELEMENTARY = ("BOOL", "DINT", "WORD", *REALS)


@dataclass(frozen=True)
class ArrayOf:
    element: str
    low: int
    high: int

    def __str__(self) -> str:
        return f"ARRAY[{self.low}..{self.high}] OF {self.element}"


DataType: TypeAlias = str | ArrayOf  # a name, in upper case, or an array


@dataclass(frozen=True)
class Member:
    type: DataType
    section: str  # input, output, in_out, static, temporary, constant or field
    initial: str  # as Python


@dataclass
class Declaration:
    """Of a structure, a function, a function block or a program."""

    kind: str
    members: dict[str, Member] = field(default_factory=dict)
    result: DataType | None = None

    @property
    def parameters(self) -> dict[str, Member]:
        return {
            name: member for name, member in self.members.items() if member.section in ("input", "in_out")
        }


@cache
def _parser() -> Any:
    tree_sitter = require("tree_sitter", "plc", "running Structured Text")
    grammar = require("tree_sitter_iec61131_3_st", "plc", "running Structured Text")
    return tree_sitter.Parser(tree_sitter.Language(grammar.language()))


def parse(text: str, origin: str) -> Node:
    node = root = _parser().parse(text.encode()).root_node
    if root.has_error:
        while faulty := [child for child in node.children if child.has_error]:
            node = faulty[0]
        raise refusal(origin, node, "this is not Structured Text")
    return root


def refusal(origin: str, node: Node, why: str) -> EstigenError:
    code = node.text.decode(errors="replace").partition("\n")[0].strip()[:60]
    return EstigenError(f"{origin}, line {line_of(node)}: {why}" + (f": {code}" if code else ""))


def line_of(node: Node) -> int:
    return int(node.start_point[0]) + 1


def word(node: Node) -> str:
    return str(node.text.decode().upper())


def parts(node: Node, name: str | None = None) -> list[Node]:
    """The children in one field, or those in none; without punctuation and comments."""
    return [
        child
        for index, child in enumerate(node.children)
        if child.is_named and child.type != "comment" and node.field_name_for_child(index) == name
    ]
