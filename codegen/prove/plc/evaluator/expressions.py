"""ST expressions as Python, with the standard's typing: no value changes its type unless told to."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from codegen.prove.plc.evaluator import runtime
from codegen.prove.plc.evaluator.syntax import (
    ELEMENTARY,
    REALS,
    ArrayOf,
    DataType,
    Declaration,
    Node,
    parts,
    refusal,
    word,
)
from pyref.errors import EstigenError

_COMPARISONS = {"=": "==", "<>": "!=", "<": "<", "<=": "<=", ">": ">", ">=": ">="}
_LOGIC = {"AND": "&", "&": "&", "OR": "|", "XOR": "^"}  # Python's, which also evaluate both sides
_RANGES = {"DINT": range(-(2**31), 2**31), "WORD": range(2**16)}


@dataclass(frozen=True)
class Code:
    python: str
    type: DataType
    writable: bool = False


class Expressions:
    def __init__(self, origin: str, names: dict[str, Any]) -> None:
        self.types: dict[str, Declaration] = {}  # those declared so far, which rules out recursion
        self._origin = origin
        self._names = names  # the globals of the compiled code
        self._visible: dict[str, Code] = {}

    def refuse(self, node: Node, why: str) -> EstigenError:
        return refusal(self._origin, node, why)

    def typed(self, node: Node, wanted: DataType) -> str:
        code = self.expression(node)
        if code.type != wanted:
            raise self.refuse(node, f"{code.type} where {wanted} is needed")
        return code.python

    def initial_value(self, node: Node, wanted: DataType) -> str:
        """Nothing is computed with it, so it may be a bare literal. matiec takes no expression."""
        if node.type in ("real_literal", "unary_expression") and str(wanted) in REALS:
            return self._literal(node, str(wanted)).python
        return self.typed(node, wanted)

    def expression(self, node: Node) -> Code:
        child = node.child_by_field_name
        match node.type:
            case "identifier":
                if word(node) not in self._visible:
                    raise self.refuse(node, "this is not declared")
                return self._visible[word(node)]
            case "boolean_literal":
                return Code(str(word(node) == "TRUE"), "BOOL")
            case "integer_literal":
                return self._literal(node, "DINT")
            case "real_literal":
                raise self.refuse(node, "compilers differ on the precision of a literal with no type")
            case "typed_literal":
                return self._literal(child("value"), word(child("type")))
            case "parenthesized_expression":
                return replace(self.expression(parts(node)[0]), writable=False)
            case "member_access_expression":
                return self._member(node, self.expression(child("object")), word(child("member")))
            case "index_expression":
                return self._element(node, self.expression(child("object")))
            case "unary_expression":
                return self._unary(node, word(child("operator")), self.expression(child("operand")))
            case "binary_expression":
                left, right = self.expression(child("left")), self.expression(child("right"))
                return self._binary(node, word(child("operator")), left, right)
            case "call_expression":
                return self._call(node, word(child("function")))
        raise self.refuse(node, "estigen cannot run this expression")

    def arguments(self, call: Node, callee: Declaration) -> dict[str, str]:
        """By the inputs' names. They are all named, or all given in order."""
        inputs = callee.parameters
        given = _given(call)
        named = [node for node in given if node.type == "named_argument"]
        if named == given and not any(part.type == "=>" for node in named for part in node.children):
            nodes = {word(node.child_by_field_name("name")): parts(node, "value")[0] for node in named}
        elif not named and len(given) == len(inputs):
            nodes = dict(zip(inputs, given, strict=True))
        else:
            nodes = {}
        if len(nodes) != len(given) or not nodes.keys() <= inputs.keys():
            raise self.refuse(call, "the arguments do not match the inputs")
        shared = {name: nodes.get(name) for name, member in inputs.items() if member.section == "in_out"}
        lent = {name: self._lent(node or call, inputs[name].type) for name, node in shared.items()}
        if len(set(lent.values())) < len(lent):
            raise self.refuse(call, "compilers differ on a structure that is passed twice")
        return {name: lent.get(name) or self.copied(node, inputs[name].type) for name, node in nodes.items()}

    def _lent(self, node: Node, wanted: DataType) -> str:
        """Only a whole variable, for which a reference and matiec's copying in and out come to the same."""
        if node.type != "identifier" or not self.expression(node).writable:
            raise self.refuse(node, "a VAR_IN_OUT needs a whole variable that can be written")
        return self.typed(node, wanted)

    def copied(self, node: Node, wanted: DataType) -> str:
        python = self.typed(node, wanted)
        if declaration := self.types.get(str(wanted)):
            if declaration.kind != "structure":
                raise self.refuse(node, "estigen cannot copy a block")
            return f"deepcopy({python})"
        return f"list({python})" if isinstance(wanted, ArrayOf) else python

    def _literal(self, node: Node, type_: str) -> Code:
        text = word(node).replace("_", "")
        if type_ in REALS and re.fullmatch(r"[-+]?\d+\.\d+(E[-+]?\d+)?", text):
            with np.errstate(all="ignore"):
                number = getattr(runtime, type_)(float(text))
            if np.isfinite(number):
                name = f"number{len(self._names)}"
                self._names[name] = number
                return Code(name, type_)
        elif type_ in _RANGES and re.fullmatch(r"[-+]?\d{1,10}|2#[01]+|8#[0-7]+|16#[\dA-F]+", text):
            base, _, digits = text.rpartition("#")
            if (whole := int(digits, int(base or 10))) in _RANGES[type_]:
                return Code(f"({whole})", type_)
        raise self.refuse(node, f"this is no {type_}")

    def _member(self, node: Node, owner: Code, name: str) -> Code:
        declaration = self.types.get(str(owner.type))
        member = declaration.members.get(name) if declaration else None
        if member is None or member.section not in ("field", "input", "output"):
            raise self.refuse(node, f"{owner.type} shows no {name}")
        return Code(f"{owner.python}[{name!r}]", member.type, owner.writable and member.section != "output")

    def _element(self, node: Node, array: Code) -> Code:
        shape, indices = array.type, parts(node, "index")
        if not isinstance(shape, ArrayOf) or len(indices) != 1:
            raise self.refuse(node, "this is not an array of one dimension")
        index = self.typed(indices[0], "DINT")
        place = f"at - {shape.low}" if shape.low else "at"
        checked = f"{place} if {shape.low} <= (at := {index}) <= {shape.high} else out_of_bounds(at)"
        return Code(f"{array.python}[{checked}]", shape.element, array.writable)

    def _unary(self, node: Node, operator: str, operand: Code) -> Code:
        if operator == "NOT" and operand.type in ("BOOL", "WORD"):
            return Code(f"({'not' if operand.type == 'BOOL' else '0xFFFF ^'} {operand.python})", operand.type)
        if operator == "-":
            return self._binary(node, "-", Code("0", operand.type), operand)
        raise self.refuse(node, f"{operator} does not apply to {operand.type}")

    def _binary(self, node: Node, operator: str, left: Code, right: Code) -> Code:
        type_, a, b = left.type, left.python, right.python
        if type_ == right.type and type_ in ELEMENTARY:
            if operator in _COMPARISONS:
                return Code(f"({a} {_COMPARISONS[operator]} {b})", "BOOL")
            if operator in _LOGIC and type_ in ("BOOL", "WORD"):
                return Code(f"({a} {_LOGIC[operator]} {b})", type_)
            if operator in ("+", "-", "*", "/") and type_ in REALS:
                return Code(f"({a} {operator} {b})", type_)
            if operator in ("+", "-", "*") and type_ == "DINT":
                return _whole(f"{a} {operator} {b}")
            if operator in ("/", "MOD") and type_ == "DINT":
                return _whole(f"{'quotient' if operator == '/' else 'remainder'}({a}, {b})")
        raise self.refuse(node, f"{operator} does not apply to {type_} and {right.type}")

    def _call(self, node: Node, name: str) -> Code:
        function = self.types.get(name)
        if function and function.result:
            given = self.arguments(node, function)
            listed = ", ".join(
                given.get(name, member.initial) for name, member in function.parameters.items()
            )
            return Code(f"run_{name}({listed})", function.result)
        if len(_given(node)) == 1:
            operand = self.expression(_given(node)[0])
            if name in ("DINT_TO_REAL", "DINT_TO_LREAL") and operand.type == "DINT":
                return Code(f"{name[8:]}({operand.python})", name[8:])
            if name == "ABS" and operand.type in REALS:
                return Code(f"absolute({operand.python})", operand.type)
            if name == "SQRT" and operand.type in REALS:
                return Code(f"sqrt(finite({operand.python}))", operand.type)
            if name == "TRUNC" and operand.type in REALS:
                return _whole(f"int(finite({operand.python}))")
        raise self.refuse(node, "estigen knows no such function for these arguments")


def _given(call: Node) -> list[Node]:
    return [argument for listed in parts(call, "arguments") for argument in parts(listed)]


def _whole(python: str) -> Code:
    return Code(f"(whole if -0x80000000 <= (whole := {python}) <= 0x7FFFFFFF else overflowed(whole))", "DINT")
