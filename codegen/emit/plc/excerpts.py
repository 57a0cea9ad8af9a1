"""A run of a C function's statements as a function of its own."""

from collections.abc import Sequence
from dataclasses import replace

from pycparser import c_ast

from codegen.emit.plc import c_subset
from codegen.emit.plc.c_subset import Function, Node, Source


def excerpt(source: Source, function: Function, run: Sequence[Node]) -> Function | None:
    """It takes the variables around it, and returns the scalar that it sets. None if it sets several.

    The run declares nothing at its own level.
    """
    earlier = function.statements[: function.statements.index(run[0])]
    declared = (c_subset.declared(node) for node in earlier if isinstance(node, c_ast.Decl))
    around = [
        replace(each, pointer=each.pointer or each.type in source.structures)
        for each in (*function.parameters, *declared)
    ]
    assigned = c_subset.names_assigned(*run)
    mentioned = c_subset.names_read(*run) | assigned
    # Every array is given, so that none of its own takes the place of one in the working space.
    parameters = tuple(each for each in around if each.by_reference or each.name in mentioned)
    changed = [each for each in parameters if not each.by_reference and each.name in assigned]
    if len(changed) > 1:
        return None
    return replace(
        function,
        result=changed[0].type if changed else "void",
        parameters=parameters,
        statements=tuple(run),
        returned=c_ast.ID(changed[0].name) if changed else None,
    )
