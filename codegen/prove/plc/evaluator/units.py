"""ST declarations and statements as Python functions: run_NAME for each unit, new_NAME for each type."""

import re
from dataclasses import replace
from typing import Any

from codegen.emit.plc.names import is_reserved
from codegen.prove.plc.evaluator.expressions import Code, Expressions
from codegen.prove.plc.evaluator.syntax import (
    ELEMENTARY,
    ArrayOf,
    DataType,
    Declaration,
    Member,
    Node,
    line_of,
    parts,
    word,
)

_UNITS = ("function_declaration", "function_block_declaration", "program_declaration")
_SECTIONS = {
    "var_input": "input",
    "var_output": "output",
    "var_in_out": "in_out",
    "var_block": "static",
    "var_temp": "temporary",
}
_ZEROS = {"BOOL": "False", "DINT": "0", "WORD": "0", "REAL": "REAL(0)", "LREAL": "LREAL(0)"}
_LONGEST_ARRAY = 1 << 20


class Compiler(Expressions):
    def __init__(self, origin: str, names: dict[str, Any]) -> None:
        super().__init__(origin, names)
        self.code: list[tuple[int, str]] = []  # each line of Python, after the line of ST that it comes from

    def compile(self, root: Node) -> None:
        for node in parts(root):
            if node.type == "type_declaration":
                for definition in parts(node):
                    self._structure(definition)
            elif node.type in _UNITS:
                self._unit(node)
            elif node.type != "configuration_declaration":
                raise self.refuse(node, "estigen cannot run this declaration")

    def _emit(self, node: Node, depth: int, python: str) -> None:
        self.code.append((line_of(node), " " * depth + python))

    def _new_name(self, node: Node, taken: dict[str, Any]) -> str:
        name = word(node)
        if not re.fullmatch(r"[A-Z](_?[A-Z0-9])*", name) or is_reserved(name):
            raise self.refuse(node, "this name is reserved or malformed")
        if name in taken or name in self.types:
            raise self.refuse(node, "this name is declared twice, as case is ignored")
        return name

    def _structure(self, node: Node) -> None:
        name, definition = self._new_name(parts(node, "name")[0], {}), parts(node, "definition")[0]
        if definition.type != "structure_type_inline":
            raise self.refuse(node, "estigen knows no derived type but a structure")
        declaration = Declaration("structure")
        for field in parts(definition):
            self._declare(field, parts(field, "name"), "field", declaration)
        self._constructor(node, name, declaration)
        self.types[name] = declaration

    def _declare(self, node: Node, names: list[Node], section: str, declaration: Declaration) -> None:
        type_ = self._type(parts(node, "type")[0])
        self._visible = {}
        element = type_.element if isinstance(type_, ArrayOf) else type_
        given = [self.initial_value(value, element) for value in parts(node, "initial_value")]
        count = type_.high - type_.low + 1 if isinstance(type_, ArrayOf) else 1
        if len(given) > count:
            raise self.refuse(node, "there are too many initial values")
        zero = _ZEROS.get(element, f"new_{element}()")
        if isinstance(type_, ArrayOf):
            initial = f"[{', '.join(given)}] + [{zero}] * {count - len(given)}"
        else:
            initial = given[0] if given else zero
        for name in names:
            declaration.members[self._new_name(name, declaration.members)] = Member(type_, section, initial)

    def _type(self, node: Node) -> DataType:
        if node.type == "array_type" and len(ranges := parts(node, "range")) == 1:
            low, high = (word(parts(ranges[0], end)[0]) for end in ("lower", "upper"))
            element = word(parts(node, "element_type")[0])
            literal = all(re.fullmatch(r"-?\d{1,9}", end) for end in (low, high))
            if literal and element in ELEMENTARY and 0 <= int(high) - int(low) < _LONGEST_ARRAY:
                return ArrayOf(element, int(low), int(high))
        elif word(node) in ELEMENTARY or (word(node) in self.types and not self.types[word(node)].result):
            return word(node)
        raise self.refuse(node, "estigen does not know this type")

    def _constructor(self, node: Node, name: str, declaration: Declaration) -> None:
        kept = {
            key: m for key, m in declaration.members.items() if m.section not in ("temporary", "constant")
        }
        items = ", ".join(f"{key!r}: {member.initial}" for key, member in kept.items())
        self._emit(node, 0, f"def new_{name}(): return {{{items}}}")

    def _unit(self, node: Node) -> None:
        name = self._new_name(parts(node, "name")[0], {})
        declaration = Declaration(node.type.removesuffix("_declaration"))
        for block in parts(node):
            self._section(block, declaration)
        members, visible = declaration.members, {}
        if name in members:
            raise self.refuse(node, "a variable has the name of its unit")
        is_function = declaration.kind == "function"
        for member in members.values():
            lent = self.types.get(str(member.type))
            if member.section == "in_out" and not (is_function and lent and lent.kind == "structure"):
                raise self.refuse(node, "estigen knows VAR_IN_OUT only for a structure, in a function")
        if is_function:
            declaration.result = self._type(next(iter(parts(node, "return_type")), node))
            if declaration.result not in ELEMENTARY:
                raise self.refuse(node, "estigen knows only functions with an elementary result")
            members = members | {name: Member(declaration.result, "static", _ZEROS[str(declaration.result)])}
            inputs = ", ".join(f"v_{key}" for key in declaration.parameters)
            self._emit(node, 0, f"def run_{name}({inputs}):")
        else:
            self._constructor(node, name, declaration)
            self._emit(node, 0, f"def run_{name}(own):")
        for key, member in members.items():
            local = is_function or member.section in ("temporary", "constant")
            writable = member.section not in ("input", "constant")
            visible[key] = Code(f"v_{key}" if local else f"own[{key!r}]", member.type, writable)
            if local and key not in declaration.parameters:
                self._emit(node, 1, f"v_{key} = {member.initial}")
        self._visible = visible
        self._statements(node, "body", 1)
        self._emit(node, 1, f"return v_{name}" if is_function else "return")
        self.types[name] = declaration

    def _section(self, block: Node, declaration: Declaration) -> None:
        if block.type not in _SECTIONS:
            raise self.refuse(block, "estigen cannot run this section")
        section = _SECTIONS[block.type]
        for node in parts(block):
            if node.type == "variable_declaration":
                self._declare(node, parts(node, "names"), section, declaration)
            elif word(node) == "CONSTANT":
                section = "constant"
            elif word(node) != "RETAIN":
                raise self.refuse(node, "estigen cannot run this declaration")

    def _statements(self, owner: Node, field: str, depth: int) -> None:
        self._emit(owner, depth, "pass")
        for node in parts(owner, field):
            self._statement(node, depth)

    def _statement(self, node: Node, depth: int) -> None:
        child = node.child_by_field_name
        match node.type:
            case "assignment_statement":
                target = self._target(child("left"))
                self._emit(node, depth, f"{target.python} = {self.copied(child('right'), target.type)}")
            case "if_statement":
                self._emit(node, depth, f"if {self.typed(child('condition'), 'BOOL')}:")
                self._statements(node, "consequence", depth + 1)
                for clause in parts(node):
                    test = clause.child_by_field_name("condition")
                    self._emit(clause, depth, f"elif {self.typed(test, 'BOOL')}:" if test else "else:")
                    self._statements(clause, "body", depth + 1)
            case "for_statement":
                self._for(node, depth)
            case "while_statement":
                self._emit(node, depth, "for _ in rounds():")
                self._emit(node, depth + 1, f"if not {self.typed(child('condition'), 'BOOL')}: break")
                self._statements(node, "body", depth + 1)
            case "invocation_statement":
                self._invoke(parts(node)[0], depth)
            case "empty_statement":
                pass
            case _:
                raise self.refuse(node, "estigen cannot run this statement")

    def _target(self, node: Node) -> Code:
        target = self.expression(node)
        if not target.writable:
            raise self.refuse(node, "this cannot be written")
        return target

    def _for(self, node: Node, depth: int) -> None:
        child = node.child_by_field_name
        name, counter = word(child("control")), self._target(child("control"))
        step = word(child("step")) if child("step") else "1"
        if counter.type != "DINT" or step not in ("1", "-1"):
            raise self.refuse(node, "estigen knows only loops that count a DINT by 1 or -1")
        first, last = self.typed(child("start"), "DINT"), self.typed(child("end"), "DINT")
        self._emit(node, depth, f"for {counter.python} in range({first}, {last} + {step}, {step}):")
        # The standard forbids the body to change the counter, or a variable that the ends are made of.
        outer = dict(self._visible)
        for fixed in {
            name,
            *re.findall(r"\w+", f"{word(child('start'))} {word(child('end'))}"),
        } & outer.keys():
            self._visible[fixed] = replace(outer[fixed], writable=False)
        self._statements(node, "body", depth + 1)
        self._visible = outer

    def _invoke(self, call: Node, depth: int) -> None:
        instance = self.expression(call.child_by_field_name("function") or call)
        block = self.types.get(str(instance.type))
        if block is None or block.kind != "function_block":
            raise self.refuse(call, "this is not an instance of a function block")
        for name, python in self.arguments(call, block).items():
            self._emit(call, depth, f"{instance.python}[{name!r}] = {python}")
        self._emit(call, depth, f"run_{instance.type}({instance.python})")
