"""C expressions as ST. What ST cannot say in an expression, `translate` says before it."""

from abc import ABC, abstractmethod
from collections import ChainMap
from dataclasses import dataclass, field
from typing import TypeAlias

from pycparser import c_ast

from codegen.emit.plc import values
from codegen.emit.plc.c_subset import PREFIX, Function, Node, Source, SubsetError, walk
from codegen.emit.plc.steps import Steps
from codegen.emit.plc.units import BOOL, DINT, WORD, Type, Unit, Variable
from codegen.emit.plc.values import Value
from codegen.emit.plc.workspace import Workspace

Scope: TypeAlias = ChainMap[str, Value]


@dataclass
class Module:
    """What the units of one block share. The keys are C's names."""

    name: str
    real: Type
    source: Source
    constants: dict[str, Variable]
    fields: dict[str, Variable]
    pins: tuple[str, ...] = ()
    functions: dict[str, Unit] = field(default_factory=dict)  # those of scalars, as translated so far
    steps: Steps = field(default_factory=Steps)

    def __post_init__(self) -> None:
        self.work = Workspace(self.source, [self.name, *self.pins])

    @property
    def shared(self) -> list[Variable]:
        """What the block owns, and lends to its steps."""
        return [
            Variable("state", Type(f"{self.name}_State"), "all that has been learnt"),
            Variable(self.work.name, Type(f"{self.name}_Work"), "working space"),
        ]

    def type_of(self, c_type: str, length: int | None = None) -> Type:
        real = "float" if self.real.base == "REAL" else "double"
        known = {real: self.real, "int": DINT, "int32_t": DINT, "bool": BOOL, f"{PREFIX}_status_t": WORD}
        if c_type not in known:
            raise SubsetError(f"the type {c_type}")
        return Type(known[c_type].base, length)

    def is_pure(self, function: Function) -> bool:
        """Whether it needs nothing but its scalar arguments."""
        scalar = not any(parameter.by_reference for parameter in function.parameters)
        return scalar and function.returned is not None and not self._needs_table(function)

    def _needs_table(self, function: Function) -> bool:
        names, functions = function.names, self.source.functions
        if any(self.constants[name].type.length for name in names & self.constants.keys()):
            return True
        return any(self._needs_table(functions[name]) for name in names & functions.keys())


class Expressions(ABC):
    def __init__(self, module: Module, may_call: bool) -> None:
        self.module = module
        self._may_call = may_call  # otherwise even a function of scalars is written out

    @abstractmethod
    def computed_first(self, node: Node, scope: Scope) -> Value:
        """A variable that the statements written so far leave holding a conditional, or a call's result."""

    @abstractmethod
    def function_for(self, function: Function) -> Unit:
        """A pure function in ST."""

    def value(self, node: Node, scope: Scope, compared: bool = False) -> Value:
        """`compared` says that the sign of a zero cannot matter."""
        match node:
            case c_ast.Constant():
                return self._literal(node)
            case c_ast.ID():
                return scope[node.name] if node.name in scope else self._constant(node)
            case c_ast.StructRef():
                owner = self.value(node.name, scope)
                if owner.members and node.field.name in owner.members:
                    return owner.members[node.field.name]
                if not owner.members and (member := self.module.fields.get(node.field.name)):
                    return Value(f"{owner.text}.{member.name}", member.type)
            case c_ast.UnaryOp(op="&") if (structure := self.value(node.expr, scope)).members:
                return structure
            case c_ast.ArrayRef():
                array, index = self.value(node.name, scope), self.typed(node.subscript, scope, DINT)
                if array.type.length:
                    return Value(f"{array.text}[{index.text}]", array.type.element)
            case c_ast.UnaryOp(op="-"):
                return values.negated(self.value(node.expr, scope))
            case c_ast.UnaryOp(op="!"):
                return values.inverted(self.typed(node.expr, scope, BOOL))
            case c_ast.BinaryOp():
                return self._binary(node, scope, compared)
            case c_ast.Cast() if isinstance(node.to_type.type, c_ast.TypeDecl):
                wanted = self.module.type_of(" ".join(node.to_type.type.type.names))
                return self.typed(node.expr, scope, wanted)
            case c_ast.TernaryOp():
                return self.computed_first(node, scope)
            case c_ast.FuncCall():
                return self._call(node, scope, compared)
        raise SubsetError("an expression outside the subset", node)

    def typed(self, node: Node, scope: Scope, wanted: Type) -> Value:
        value = self.value(node, scope)
        result = values.converted(value, wanted)
        if result is None:
            raise SubsetError(f"{value.type} in the place of {wanted}", node)
        return result

    def callee(self, call: Node) -> tuple[Function, list[Node]]:
        function = self.module.source.functions.get(call.name.name)
        arguments = call.args.exprs if call.args else []
        if function is None or len(arguments) != len(function.parameters):
            raise SubsetError("a call of an unknown function", call)
        return function, arguments

    def stays_a_call(self, function: Function) -> bool:
        return self._may_call and self.module.is_pure(function)

    def is_procedure(self, node: Node) -> bool:
        """Whether the node is a call that becomes a step, or whose statements take its place."""
        function = isinstance(node, c_ast.FuncCall) and self.module.source.functions.get(node.name.name)
        if not function or self.stays_a_call(function):
            return False
        only_self = [parameter.name for parameter in function.parameters] == ["self"]
        return bool(function.statements) or function.returned is None or not only_self

    def has_effects(self, node: Node) -> bool:
        functions = self.module.source.functions
        calls = (inner.name.name for inner in walk(node) if isinstance(inner, c_ast.FuncCall))
        return any(name in functions and functions[name].has_effects for name in calls)

    def _literal(self, node: Node) -> Value:
        if node.type == "int" and node.value.isdigit() and str(int(node.value)) == node.value:
            return values.integer(int(node.value))
        real = self.module.type_of(node.type)
        whole, point, fraction = node.value.rstrip("f").partition(".")
        if not (whole.isdigit() and point and fraction[:1].isdigit()):
            raise SubsetError("a number that `lit` did not write", node)
        return Value(f"{real}#{whole}.{fraction}", real, constant=True)

    def _constant(self, node: Node) -> Value:
        if node.name in ("true", "false"):
            return Value(node.name.upper(), BOOL, constant=True)
        if node.name not in self.module.constants:
            raise SubsetError("an unknown name", node)
        constant = self.module.constants[node.name]
        if constant.type.length:
            return self.module.work.copy_of(constant)
        number = int(str(constant.initial)) if constant.type == DINT else None
        return Value(constant.name, constant.type, constant=True, number=number)

    def _binary(self, node: Node, scope: Scope, compared: bool) -> Value:
        if node.op in ("&&", "||") and self.has_effects(node.right):
            raise SubsetError("a side effect that depends on short-circuiting", node)
        compared = node.op in values.COMPARISONS or (compared and node.op == "*")
        left, right = self.value(node.left, scope, compared), self.value(node.right, scope, compared)
        result = values.combined(node.op, left, right)
        if result is None:
            raise SubsetError(f"{node.op} between {left.type} and {right.type}", node)
        return result

    def _call(self, node: Node, scope: Scope, compared: bool) -> Value:
        name, real = node.name.name, self.module.real
        if name == "SQRT" or (name == "ABS" and compared):
            return Value(f"{name}({self.typed(node.args.exprs[0], scope, real).text})", real)
        if self.is_procedure(node):
            return self.computed_first(node, scope)
        function, given = self.callee(node)
        if not self.stays_a_call(function):
            return self.value(function.returned, ChainMap({"self": self.value(given[0], scope)}))
        arguments = [
            self.typed(argument, scope, self.module.type_of(parameter.type))
            for parameter, argument in zip(function.parameters, given, strict=True)
        ]
        unit = self.function_for(function)
        text = f"{unit.name}({', '.join(argument.text for argument in arguments)})"
        return Value(text, self.module.type_of(function.result))
