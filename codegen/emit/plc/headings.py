"""What to call a C function's statements, and its result, once they stand in the place of a call."""

import re
from collections.abc import Mapping

from pycparser import c_ast

from codegen.emit.plc.c_subset import Function, Node
from codegen.emit.plc.names import qualified
from codegen.emit.plc.values import Value

# `dot` has a result whose name says it, and the block's own comments introduce the others.
_UNHEADED = ("dot", "init", "predict", "set_forgetting", "set_r2", "set_step")


def purpose_of(function: Function, arguments: Mapping[str, Value]) -> str:
    """The function's comment, with its arguments for the parameters that it quotes or has in a formula."""
    names = {name: value.text for name, value in arguments.items() if not value.members}
    word = r"`(\w+)`" if function.doc.endswith((".", "?")) else r"(\w+)"
    return re.sub(word, lambda found: names.get(found[1], found[1]), function.doc)


def heading_of(function: Function, arguments: Mapping[str, Value], result: Value | None) -> str:
    name = function.short_name
    if name in _UNHEADED:
        return ""
    heading = purpose_of(function, arguments) or name.replace("_", " ").capitalize() + "."
    return heading.replace("Returns ", f"Sets {result.text} to ") if result else heading


def result_name(function: Function, arguments: list[Node]) -> str:
    """For a call in the middle of an expression."""
    name = function.short_name
    if name == "dot":
        left, right = ((a.field if isinstance(a, c_ast.StructRef) else a).name for a in arguments[:2])
        return f"{left}_squared" if left == right else f"{left}_dot_{right}"
    if function.result == "bool":
        return name
    returned = function.returned.name if isinstance(function.returned, c_ast.ID) else "result"
    return "expected" if name == "expect" else qualified(returned, name)
