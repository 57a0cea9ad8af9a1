"""Parsing the trap-safe C, with its comments and blank lines kept as statements."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

from pycparser import c_ast, c_generator, c_parser

from pyref.errors import EstigenError

Node: TypeAlias = Any

# The C is rendered under this name, so that the user's name cannot be mistaken for one of its own.
PREFIX = "block"
_TYPEDEFS = f"typedef int bool, int32_t, {PREFIX}_t, {PREFIX}_status_t;\n"
_TOKEN = re.compile(r"(?P<comment>/\*.*?\*/)|(?P<blank>\n[ \t]*(?=\n))|\S", re.DOTALL)
_MARK = "note__"


class SubsetError(EstigenError):
    """The templates have left the subset of C that docs/architecture.md allows."""

    def __init__(self, what: str, node: Node = None) -> None:
        code = "" if node is None else ": " + c_generator.CGenerator().visit(node).strip().splitlines()[0]
        super().__init__(f"a template cannot become Structured Text, as it has {what}{code}")


@dataclass(frozen=True)
class Note:
    text: str  # empty for a blank line
    trailing: bool = False


@dataclass(frozen=True)
class Declared:
    """A parameter or a local variable."""

    name: str
    type: str
    constant: bool
    array: bool
    length: Node = None
    pointer: bool = False

    @property
    def by_reference(self) -> bool:
        return self.array or self.pointer


@dataclass(frozen=True)
class Function:
    name: str
    doc: str
    result: str
    parameters: tuple[Declared, ...]
    statements: tuple[Node, ...]  # without the return
    returned: Node

    @property
    def short_name(self) -> str:
        return self.name.removeprefix(f"{PREFIX}_")

    @cached_property
    def names(self) -> set[str]:
        return names_read(*self.statements, self.returned)

    @property
    def has_effects(self) -> bool:
        return any(p.by_reference and not p.constant for p in self.parameters)


@dataclass(frozen=True)
class Source:
    functions: dict[str, Function]
    notes: list[Note]
    structures: dict[str, list[tuple[Declared, str]]]  # each member, and the comment beside it
    _called: dict[str, set[str]] = field(default_factory=dict)

    def called_by(self, name: str) -> set[str]:
        """The functions that can run while this one does."""
        if name not in self._called:
            direct = self.functions[name].names & self.functions.keys()
            self._called[name] = direct.union(*map(self.called_by, direct))
        return self._called[name]

    def plain_name(self, function: Function) -> str:
        """Its short name, without the number 1 if it is the only one of its kind."""
        stem = function.name.removesuffix("_1")
        namesakes = [name for name in self.functions if re.fullmatch(rf"{stem}(_\d+)?", name)]
        if stem in function.names & self.functions.keys() and function.has_effects:
            namesakes.remove(stem)  # its helper; should both become steps, `Steps` tells them apart
        return function.short_name.removesuffix("_1") if len(namesakes) == 1 else function.short_name

    def is_shared(self, name: str) -> bool:
        return sum(name in function.names for function in self.functions.values()) > 1

    def in_parts(self, function: Function, count: int) -> list[Function]:
        """Runs of its statements of about equal weight. A comment stays with what it describes."""
        parts: list[list[Node]] = [[]]
        weight, share = 0, len([*walk(*function.statements)]) / count
        for node in function.statements:
            note = self.note(node)
            if weight >= share * len(parts) and not self.note(parts[-1][-1]) and not (note and note.trailing):
                parts.append([])
            parts[-1].append(node)
            weight += len([*walk(node)])
        return [
            replace(
                function,
                doc=f"{function.doc} Part {number} of {len(parts)}.".strip(),
                statements=tuple(part),
                returned=function.returned if number == len(parts) else None,
            )
            for number, part in enumerate(parts, 1)
        ]

    def note(self, node: Node) -> Note | None:
        """The comment or blank line that a statement stands for."""
        marked = isinstance(node, c_ast.Decl) and node.name.startswith(_MARK)
        return self.notes[int(node.name.removeprefix(_MARK))] if marked else None


def parse(text: str) -> Source:
    source = Source({}, [], {})
    try:
        tree = c_parser.CParser().parse(_TYPEDEFS + _marked(text, source.notes))
    except c_parser.ParseError as error:
        raise SubsetError(f"C that does not parse ({error})") from None
    doc = ""
    for node in tree.ext:
        if note := source.note(node):
            doc = note.text
        elif isinstance(node, c_ast.FuncDef):
            source.functions[node.decl.name] = _function(node, doc, source)
            doc = ""
        elif not isinstance(node, c_ast.Typedef):
            raise SubsetError("a declaration outside any function", node)
        elif isinstance(node.type.type, c_ast.Struct):
            source.structures[node.name], doc = _members(node.type.type, source), ""
    return source


def declared(node: Node) -> Declared:
    shape, array = node.type, isinstance(node.type, c_ast.ArrayDecl)
    pointer = isinstance(shape, c_ast.PtrDecl)
    inner = shape.type if array or pointer else shape
    if not isinstance(inner, c_ast.TypeDecl) or not isinstance(inner.type, c_ast.IdentifierType):
        raise SubsetError("an unnamed structure or an array of arrays", node)
    if pointer and not inner.type.names[-1].endswith("_t"):
        raise SubsetError("a pointer to anything but a structure", node)
    if node.storage:
        raise SubsetError("a static variable", node)
    length = shape.dim if array else None
    return Declared(node.name, " ".join(inner.type.names), "const" in inner.quals, array, length, pointer)


def walk(*nodes: Node) -> Iterator[Node]:
    for node in nodes:
        if node is not None:
            yield node
            yield from walk(*node)


def names_read(*nodes: Node) -> set[str]:
    return {node.name for node in walk(*nodes) if isinstance(node, c_ast.ID)}


def names_assigned(*nodes: Node) -> set[str]:
    """The scalar variables that the nodes change."""
    changes = filter(None, map(as_assignment, walk(*nodes)))
    return {change.lvalue.name for change in changes if isinstance(change.lvalue, c_ast.ID)}


def as_assignment(node: Node) -> Node:
    """The node as `a = b` or `a += b`, or None if it is no assignment."""
    if isinstance(node, c_ast.UnaryOp) and node.op.lstrip("p") in ("++", "--"):
        return c_ast.Assignment(f"{node.op[-1]}=", node.expr, c_ast.Constant("int", "1"))
    return node if isinstance(node, c_ast.Assignment) else None


def _marked(text: str, notes: list[Note]) -> str:
    """Each comment and blank line becomes a declaration, wherever a declaration may stand."""
    previous = ";"

    def mark(token: re.Match[str]) -> str:
        nonlocal previous
        if token.lastgroup is None:
            previous = token[0]
            return token[0]
        if previous not in ";{}" or re.match(r"\s*else\b", text[token.end() :]):
            return " "
        words = " ".join(re.sub(r"\n\s*\*(?!/)", " ", token[0])[2:-2].split())
        code_before = text[text.rfind("\n", 0, token.start()) + 1 : token.start()].strip()
        notes.append(Note(words, bool(code_before)) if token["comment"] else Note(""))
        return f"int {_MARK}{len(notes) - 1};"

    return _TOKEN.sub(mark, text)


def _members(structure: Node, source: Source) -> list[tuple[Declared, str]]:
    members: list[tuple[Declared, str]] = []
    for node in structure.decls:
        if not (note := source.note(node)):
            members.append((declared(node), ""))
        elif note.trailing:
            members[-1] = members[-1][0], note.text
    return members


def _function(node: Node, doc: str, source: Source) -> Function:
    signature, statements = node.decl.type, list(node.body.block_items or ())
    if not isinstance(signature.type, c_ast.TypeDecl):
        raise SubsetError("a function that returns a pointer", node.decl)
    code = [statement for statement in statements if not source.note(statement)]
    returned = None
    if code and isinstance(code[-1], c_ast.Return):
        returned = code[-1].expr
        statements.remove(code[-1])
    for call in walk(node.body):
        if isinstance(call, c_ast.FuncCall) and call.name.name == node.decl.name:
            raise SubsetError("recursion", call)
    listed = signature.args.params if signature.args else ()
    parameters = tuple(declared(parameter) for parameter in listed if parameter.name)
    result = " ".join(signature.type.type.names)
    return Function(node.decl.name, doc, result, parameters, tuple(statements), returned)
