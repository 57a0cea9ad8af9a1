"""C statements as ST. `translate` says what becomes of a call."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from pycparser import c_ast

from codegen.emit.plc import c_subset, values
from codegen.emit.plc.c_subset import Function, Node, Note, SubsetError
from codegen.emit.plc.expressions import Expressions, Module, Scope
from codegen.emit.plc.layout import INDENT, comment, for_each, names_in, tidied
from codegen.emit.plc.names import Locals
from codegen.emit.plc.units import BOOL, DINT, Type, Variable
from codegen.emit.plc.values import Value


class Statements(Expressions):
    """Writes the body of one unit, and collects its variables."""

    def __init__(self, module: Module, function: Function, taken: Iterable[str], may_call: bool) -> None:
        super().__init__(module, may_call)
        others = (*module.constants.values(), *module.shared)
        self.locals = Locals([module.name, *taken, *(other.name for other in others)])
        self._lines: list[str] = []
        self._depth = 0
        self._function = function
        self._results: dict[Node, Value] = {}  # declarations that live in another unit's variable
        self._undescribed: Value | None = None  # a variable just declared, which no statement has set

    @property
    def body(self) -> list[str]:
        return tidied(self._lines)

    @property
    def variables(self) -> list[Variable]:
        return self.in_use(self.locals.variables)

    @property
    def constants(self) -> list[Variable]:
        return self.in_use(self.module.constants.values())

    def in_use(self, variables: Iterable[Variable]) -> list[Variable]:
        used = names_in(self._lines)
        return [variable for variable in variables if variable.name in used]

    @abstractmethod
    def _step_call(self, node: Node, scope: Scope) -> Value | None:
        """The call of a step, if the node becomes one."""

    @abstractmethod
    def _perform(self, call: Node, scope: Scope, target: Value | None) -> None:
        """Writes a call of a procedure, and puts its result in the target."""

    def statements(self, nodes: Iterable[Node], scope: Scope) -> None:
        for node in nodes:
            if note := self.module.source.note(node):
                self._note(note)
            elif isinstance(node, c_ast.Decl):
                self._declare(node, scope)
            else:
                with self.locals.scope():
                    self._statement(node, scope)

    def assign(self, target: Value, node: Node, scope: Scope, operator: str = "") -> None:
        if isinstance(node, c_ast.TernaryOp):
            self._choose(target, node, scope, operator)
        elif not operator and self.is_procedure(node):
            self._perform(node, scope, target)
        else:
            # No step can change a local variable, so it does not matter which side is read first.
            value = (target.variable and self._step_call(node, scope)) or self.value(node, scope)
            result = values.combined(operator, target, value) if operator else value
            result = result and values.converted(result, target.type)
            if result is None or target.type.length:
                raise SubsetError(f"{operator}= from {value.type} to {target.type}", node)
            if result.text != target.text:
                self._write(f"{target.text} := {result.text};")

    def _choose(self, target: Value, node: Node, scope: Scope, operator: str) -> None:
        """A branch that changes nothing is left out, as matiec takes no empty statement."""
        condition = self.typed(node.cond, scope, BOOL)
        if condition in (values.TRUE, values.FALSE):
            self.assign(target, node.iftrue if condition == values.TRUE else node.iffalse, scope, operator)
            return
        branches = []
        for choice in (node.iftrue, node.iffalse):
            start = len(self._lines)
            with self._nested():
                self.assign(target, choice, scope, operator)
            branches.append([line for line in self._lines[start:] if line.strip() != ";"])
            del self._lines[start:]
        if not branches[0]:
            condition, branches = values.inverted(condition), branches[::-1]
        if branches[0]:
            self._write(f"IF {condition.text} THEN")
            self._lines += branches[0]
            if branches[1]:
                self._write("ELSE")
                self._lines += branches[1]
            self._write("END_IF;")

    def new_variable(self, name: str, type_: Type) -> Value:
        return Value(self.locals.allocate(name, type_, self._function.short_name), type_, variable=True)

    def _write(self, line: str) -> None:
        self._lines.append(INDENT * self._depth + line if line else "")
        self._undescribed = None

    @contextmanager
    def _nested(self) -> Iterator[None]:
        start = len(self._lines)
        self._depth += 1
        with self.locals.scope():
            yield
        if all(line.lstrip().startswith("(*") or not line for line in self._lines[start:]):
            self._write(";")
        self._depth -= 1

    def _note(self, note: Note) -> None:
        if note.trailing and self._undescribed and self._undescribed.type.length:
            self.module.work.describe(self._undescribed, note.text)
        elif note.trailing and self._undescribed:
            self.locals.describe(self._undescribed.text, note.text)
        elif note.trailing and self._lines and self._lines[-1] and not self._lines[-1].endswith("*)"):
            self._lines[-1] += f" {comment(note.text)}"
        else:
            self._write(note.text and comment(note.text))

    def _declare(self, node: Node, scope: Scope) -> None:
        local = c_subset.declared(node)
        if local.pointer:
            raise SubsetError("a pointer that is no parameter", node)
        if local.type in self.module.source.structures and node.init is None and not local.array:
            scope[local.name] = self._structure(local, scope)
            return
        length = self.typed(local.length, scope, DINT).number if local.length else None
        if local.array and not length:
            raise SubsetError("an array of no fixed length", node)
        type_ = self.module.type_of(local.type, length)
        if length:
            variable = self._in_workspace(local.name, type_, scope)
        elif node in self._results:
            variable = self._results.pop(node)
        else:
            variable = self.new_variable(local.name, type_)
        with self.locals.scope():
            if node.init is None:
                self._undescribed = variable
            elif length:
                self._fill(variable, length, node.init.exprs, scope)
            else:
                self.assign(variable, node.init, scope)
        scope[local.name] = variable

    def _structure(self, local: c_subset.Declared, scope: Scope) -> Value:
        members = {}
        for member, doc in self.module.source.structures[local.type]:
            length = self.typed(member.length, scope, DINT).number if member.length else None
            type_ = self.module.type_of(member.type, length)
            members[member.name] = self._in_workspace(f"{local.name}_{member.name}", type_, scope)
            self.module.work.describe(members[member.name], doc)
        places = " ".join(member.text for member in members.values())
        return Value(places, Type(local.type), members=members)

    def _in_workspace(self, name: str, type_: Type, scope: Scope) -> Value:
        alive = [value for level in scope.maps for value in level.values()]
        alive += [member for value in alive for member in (value.members or {}).values()]
        return self.module.work.allocate(name, type_, self._function.name, alive)

    def _fill(self, array: Value, length: int, given: list[Node], scope: Scope) -> None:
        """C makes zeros of the elements that an initialiser leaves out."""
        zero = {BOOL: "FALSE", DINT: "0", self.module.real: f"{self.module.real}#0.0"}[array.type.element]
        texts = [self.typed(element, scope, array.type.element).text for element in given]
        if len(texts) < length or zero in texts:
            for line in for_each(self.new_variable("i", DINT).text, length, f"{array.text}[{{}}] := {zero};"):
                self._write(line)
        for position, text in enumerate(texts):
            if text != zero:
                self._write(f"{array.text}[{position}] := {text};")

    def _statement(self, node: Node, scope: Scope) -> None:
        if isinstance(node, c_ast.Cast):  # to void
            node = node.expr
        if change := c_subset.as_assignment(node):
            self.assign(self.value(change.lvalue, scope), change.rvalue, scope, change.op[:-1])
        elif isinstance(node, c_ast.Compound):
            self.statements(node.block_items or (), scope.new_child())
        elif isinstance(node, c_ast.If):
            self._if(node, scope)
        elif isinstance(node, c_ast.For):
            self._for(node, scope.new_child())
        elif self.is_procedure(node):
            self._perform(node, scope, None)
        elif not isinstance(node, c_ast.EmptyStatement | c_ast.ID):
            raise SubsetError("a statement outside the subset", node)

    def _if(self, node: Node, scope: Scope) -> None:
        condition = self._step_call(node.cond, scope) or self.typed(node.cond, scope, BOOL)
        if condition.type != BOOL:
            raise SubsetError(f"{condition.type} in the place of BOOL", node.cond)
        if condition in (values.TRUE, values.FALSE):
            # As in a loop of one turn, whose other branch may hold an index that is out of bounds.
            if (branch := node.iftrue if condition == values.TRUE else node.iffalse) is not None:
                self._statement(branch, scope)
            return
        self._branch(f"IF {condition.text} THEN", node.iftrue, scope)
        while isinstance(node := node.iffalse, c_ast.If) and not self._needs_statements(node.cond):
            self._branch(f"ELSIF {self.typed(node.cond, scope, BOOL).text} THEN", node.iftrue, scope)
        if node is not None:
            start = len(self._lines)
            self._branch("ELSE", node, scope)
            if self._lines[-1] == INDENT * (self._depth + 1) + ";":  # matiec takes no empty statement
                del self._lines[start:]
        self._write("END_IF;")

    def _branch(self, opening: str, node: Node, scope: Scope) -> None:
        self._write(opening)
        with self._nested():
            self._statement(node, scope)

    def _needs_statements(self, node: Node) -> bool:
        """A call that takes only `self` may hide a conditional."""
        return any(
            isinstance(inner, c_ast.TernaryOp)
            or (
                isinstance(inner, c_ast.FuncCall)
                and inner.name.name != "SQRT"
                and not self.stays_a_call(self.callee(inner)[0])
            )
            for inner in c_subset.walk(node)
        )

    def _for(self, node: Node, scope: Scope) -> None:
        step, test = c_subset.as_assignment(node.next), node.cond
        if not (isinstance(node.init, c_ast.DeclList) and step and isinstance(test, c_ast.BinaryOp)):
            raise SubsetError("a loop that does not declare, test and step a counter", node)
        name = node.init.decls[0].name
        shapes = {("+=", "<"): -1, ("+=", "<="): 0, ("-=", ">"): 1, ("-=", ">="): 0}
        counts = all(isinstance(side, c_ast.ID) and side.name == name for side in (test.left, step.lvalue))
        unit_step = (step.op, test.op) in shapes and getattr(step.rvalue, "value", None) == "1"
        if len(node.init.decls) > 1 or not counts or not unit_step:
            raise SubsetError("a loop without a unit step", node)
        read = c_subset.names_read(test.right)
        stored = any(isinstance(inner, c_ast.ArrayRef) for inner in c_subset.walk(test.right))
        if stored or read & {"self", name} or (read | {name}) & c_subset.names_assigned(node.stmt):
            raise SubsetError("a loop whose ends are not fixed", node)

        first = self.typed(node.init.decls[0].init, scope, DINT)
        last = values.shifted(self.typed(test.right, scope, DINT), shapes[step.op, test.op])
        down = step.op == "-="
        if first.number is not None and last.number is not None:
            span = first.number - last.number if down else last.number - first.number
            if span == 0:
                scope[name] = values.integer(first.number)
                self._statement(node.stmt, scope)
            if span <= 0:
                return
        scope[name] = self.new_variable(name, DINT)
        opening = f"FOR {scope[name].text} := {first.text} TO {last.text}{' BY -1' * down} DO"
        self._branch(opening, node.stmt, scope)
        self._write("END_FOR;")
