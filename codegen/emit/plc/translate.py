"""C calls as ST.

A C function of scalars becomes an ST function that calls no other. One that takes the state or an array
becomes a step: an ST function with the state and the working space as VAR_IN_OUT. Where a step would be
trivial, or would nest calls too deeply for an S7, its statements take the place of the call, under a heading.
In the block's own body, only those that need the depth do so, and the runs between them become steps.
"""

from collections import ChainMap
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

from pycparser import c_ast

from codegen.emit.plc import c_subset, limits, values
from codegen.emit.plc.c_subset import Function, Node, SubsetError
from codegen.emit.plc.excerpts import excerpt
from codegen.emit.plc.expressions import Module, Scope
from codegen.emit.plc.headings import heading_of, purpose_of, result_name
from codegen.emit.plc.layout import INDENT, comment, names_in
from codegen.emit.plc.names import pascal
from codegen.emit.plc.statements import Statements
from codegen.emit.plc.steps import DRAFT_MARK, Step
from codegen.emit.plc.units import BOOL, DINT, Section, Type, Unit
from codegen.emit.plc.values import Value

_SCALAR_LEVELS = 1
_FLAT_LEVELS = 2  # of a step that calls functions of scalars


class Translator(Statements):
    def __init__(
        self,
        module: Module,
        function: Function,
        taken: Iterable[str],
        levels: int = limits.LEVELS_UNDER_BLOCK,
    ) -> None:
        """`levels` is how deep the unit's calls may nest."""
        super().__init__(module, function, taken, may_call=levels > 0)
        self._levels = levels
        self._cramped = False

    def computed_first(self, node: Node, scope: Scope) -> Value:
        if isinstance(node, c_ast.TernaryOp):
            name, type_ = "choice", self._type_of_choice(node, scope)
        else:
            function, arguments = self.callee(node)
            # Even a step that changes nothing: matiec miscompiles its call inside another's arguments.
            name, type_ = result_name(function, arguments), self.module.type_of(function.result)
        result = self.new_variable(name, type_)
        self.assign(result, node, scope)
        return result

    def function_for(self, function: Function) -> Unit:
        if function.name not in self.module.functions:
            translator = Translator(self.module, function, (), levels=0)
            self.module.functions[function.name] = translator._as_function(
                self._name_of(function), ChainMap()
            )
        return self.module.functions[function.name]

    def call_first(self, steps: list[Unit]) -> None:
        """Before all that has been written."""
        later, self._lines = self._lines, []
        for step in steps:
            with self.locals.scope():
                self._store(_call_of(step, []), None)
        self._lines += ["", *later]

    def _name_of(self, function: Function) -> str:
        return f"{self.module.name}_{pascal(self.module.source.plain_name(function).lower())}"

    def _type_of_choice(self, node: Node, scope: Scope) -> Type:
        rehearsal = Translator(self.module, self._function, (), self._levels)
        first, second = (rehearsal.value(choice, scope).type for choice in (node.iftrue, node.iffalse))
        return second if first == DINT else first

    def _perform(self, call: Node, scope: Scope, target: Value | None) -> None:
        if result := self._step_call(call, scope):
            self._store(result, target)
        else:
            self._write_out(call, scope, target)

    def _store(self, result: Value, target: Value | None) -> None:
        # Standard ST has no procedures, so a result must go somewhere.
        target = target or self.new_variable("done" if result.type == BOOL else "ignored", result.type)
        converted = values.converted(result, target.type)
        if converted is None:
            raise SubsetError(f"{result.type} in the place of {target.type}, from {result.text}")
        self._write(f"{target.text} := {converted.text};")

    def _step_call(self, node: Node, scope: Scope) -> Value | None:
        if not (self._may_call and self.is_procedure(node)):
            return None
        function, arguments = self.callee(node)
        given = list(zip(function.parameters, arguments, strict=True))
        places = {p.name: self.value(argument, scope) for p, argument in given if p.by_reference}
        steps = self._steps_for(function, places)
        if not steps:
            return None
        scalars = [(a, self.module.type_of(p.type)) for p, a in given if not p.by_reference]
        texts = [self.typed(argument, scope, type_).text for argument, type_ in scalars]
        *earlier, last = (_call_of(step.unit, texts) for step in steps)
        with self.locals.scope():
            for call in earlier:
                self._store(call, None)
        return last

    def _steps_for(self, function: Function, places: dict[str, Value]) -> list[Step]:
        """To be called in turn. None if it is better written out, which leaves its callees a level more."""
        tried = list(range(max(self._levels, _FLAT_LEVELS), _FLAT_LEVELS - 1, -1))
        if self.module.source.is_shared(function.name):
            tried.reverse()  # so that one step can serve callers at every level
        for levels in tried:
            steps = self._drafts(function, places, levels)
            if len(steps) == 1 and limits.is_trivial(steps[0].unit):
                return []
            if all(map(self._fits, steps)):
                return steps
        self._cramped = True
        return []

    def _fits(self, step: Step) -> bool:
        return step.levels <= self._levels and (limits.is_readable(step.unit) or not step.cramped)

    def _drafts(self, function: Function, places: dict[str, Value], levels: int) -> list[Step]:
        drafts, texts = self.module.steps.drafts, tuple(place.text for place in places.values())
        if (key := (function.name, texts, levels)) not in drafts:
            translator = Translator(self.module, function, (), levels - 1)
            whole = translator._as_step(self._name_of(function), ChainMap(dict(places)), texts)
            count = limits.parts_needed(whole.unit)
            # A long formula. An argument that is passed by value could change from one part to the next.
            if count > 1 and not whole.cramped and len(places) == len(function.parameters):
                drafts[key] = self._parts(function, count, ChainMap(dict(places)), levels)
            else:
                drafts[key] = [whole]
        return drafts[key]

    def _parts(self, function: Function, count: int, scope: Scope, levels: int) -> list[Step]:
        """A variable that a later part reads lives in the working space."""
        parts, texts = self.module.source.in_parts(function, count), tuple(v.text for v in scope.values())
        steps = []
        for number, part in enumerate(parts, 1):
            translator = Translator(self.module, part, (), levels - 1)
            later = set().union(*(rest.names for rest in parts[number:]))
            for node in part.statements:
                if isinstance(node, c_ast.Decl) and node.name in later:
                    translator._keep_in_workspace(node, scope)
            steps.append(translator._as_step(f"{self._name_of(function)}Part{number}", scope, texts))
        return steps

    def _keep_in_workspace(self, declaration: Node, scope: Scope) -> None:
        local = c_subset.declared(declaration)
        if not local.array and local.type not in self.module.source.structures:
            place = self._in_workspace(local.name, self.module.type_of(local.type), scope)
            self._results[declaration] = scope[local.name] = place

    def _as_step(self, name: str, scope: Scope, places: tuple[str, ...]) -> Step:
        unit = self._as_function(name + DRAFT_MARK, scope)
        used = names_in(unit.body)
        calls_scalar = any(scalar.name in used for scalar in self.module.functions.values())
        below = max(self.module.steps.levels_of(used), _SCALAR_LEVELS * calls_scalar)
        return self.module.steps.add(Step(unit, places, 1 + below, self._cramped))

    def _as_function(self, name: str, scope: Scope) -> Unit:
        """`scope` holds what is passed by reference."""
        module, function = self.module, self._function
        scalars = {p.name: module.type_of(p.type) for p in function.parameters if not p.by_reference}
        scope.update({scalar: self.new_variable(scalar, type_) for scalar, type_ in scalars.items()})
        given = {parameter.name: scope[parameter.name] for parameter in function.parameters}
        inputs, doc = self.locals.variables, purpose_of(function, given)
        # A function may not write to its inputs.
        for changed in sorted(c_subset.names_assigned(*function.statements) & scalars.keys()):
            copy = self.new_variable(f"{changed}_copy", scope[changed].type)
            self.assign(copy, c_ast.ID(changed), scope)
            scope[changed] = copy
        self.statements(function.statements, scope)
        result = BOOL if function.returned is None else module.type_of(function.result)
        self.assign(Value(name, result), function.returned or c_ast.ID("true"), scope)
        sections = {
            Section.INPUT: inputs,
            Section.IN_OUT: [replace(shared, doc="") for shared in self.in_use(module.shared)],
            Section.CONSTANT: self.constants,
            Section.STATIC: [variable for variable in self.variables if variable not in inputs],
        }
        return Unit("FUNCTION", name, doc, sections, self.body, result)

    def _write_out(self, call: Node, outer: Scope, target: Value | None) -> None:
        function, arguments = self.callee(call)
        caller, self._function = self._function, function
        start = len(self._lines)
        with self.locals.scope():
            scope = self._bind(function, arguments, outer)
            if heading := self._may_call and heading_of(function, scope, target):
                self._lines[start:start] = ["", INDENT * self._depth + comment(heading)]
            if target and target.variable and all(target.text != bound.text for bound in scope.values()):
                self._build_result_in(target, function)
            if self._levels == limits.LEVELS_UNDER_BLOCK:
                self._write_in_parts(function, scope)
            else:
                self.statements(function.statements, scope)
            if target:
                self.assign(target, function.returned, scope)
            elif self.has_effects(function.returned):
                self._statement(function.returned, scope)
        self._function = caller
        if heading:
            self._write("")

    def _write_in_parts(self, function: Function, scope: Scope) -> None:
        """Each long run of statements that can be a step becomes one."""
        number = 1
        for is_shallow, run in self._runs(function, scope):
            found = is_shallow and self._part_for(function, run, scope, number)
            if not found or not limits.is_worth_a_part(found[1].unit):
                self.statements(run, scope)
                continue
            (part, step), number = found, number + 1
            scalars = [scope[each.name].text for each in part.parameters if not each.by_reference]
            with self.locals.scope():
                self._store(_call_of(step.unit, scalars), part.returned and scope[part.returned.name])

    def _runs(self, function: Function, scope: Scope) -> Iterator[tuple[bool, list[Node]]]:
        """Lazily, as a statement can be tried as a step only once its variables are in the scope."""

        def is_shallow(node: Node) -> bool:
            return self._part_for(function, [node], scope, 0) is not None

        # A comment or a blank line is a declaration too, so a run is at most a paragraph.
        for declares, nodes in groupby(function.statements, lambda node: isinstance(node, c_ast.Decl)):
            if declares:
                yield False, list(nodes)
            else:
                yield from ((shallow, list(run)) for shallow, run in groupby(nodes, is_shallow))

    def _part_for(
        self, function: Function, run: list[Node], scope: Scope, number: int
    ) -> tuple[Function, Step] | None:
        if not (part := excerpt(self.module.source, function, run)):
            return None
        part = replace(part, doc=f"{function.doc} Part {number}.".strip())
        places = {each.name: scope[each.name] for each in part.parameters if each.by_reference}
        translator = Translator(self.module, part, (), self._levels - 1)
        texts = tuple(place.text for place in places.values())
        step = translator._as_step(f"{self._name_of(function)}Part{number}", ChainMap(places), texts)
        return (part, step) if self._fits(step) else None

    def _bind(self, function: Function, arguments: list[Node], outer: Scope) -> Scope:
        """An argument stands for its parameter if neither can change; otherwise it is copied, as in C."""
        scope: Scope = ChainMap()
        changed = c_subset.names_assigned(*function.statements)
        structures = self.module.source.structures
        may_change_members = any(p.type in structures and not p.constant for p in function.parameters)
        for parameter, argument in zip(function.parameters, arguments, strict=True):
            if parameter.by_reference:
                scope[parameter.name] = self.value(argument, outer)
                continue
            type_ = self.module.type_of(parameter.type)
            inner_call = not self._may_call and self.is_procedure(argument)
            if parameter.name not in changed and (inner_call or not self._needs_statements(argument)):
                value = self.typed(argument, outer, type_)
                if value.constant or value.variable or (value.member and not may_change_members):
                    scope[parameter.name] = value
                    continue
            scope[parameter.name] = self.new_variable(parameter.name, type_)
            with self.locals.scope():
                self.assign(scope[parameter.name], argument, outer)
        return scope

    def _build_result_in(self, target: Value, function: Function) -> None:
        """The variable that a function returns is the caller's own, which spares a name and a copy."""
        for node in function.statements if isinstance(function.returned, c_ast.ID) else ():
            is_result = isinstance(node, c_ast.Decl) and node.name == function.returned.name
            if is_result and self.module.type_of(c_subset.declared(node).type) == target.type:
                self._results[node] = target


def _call_of(step: Unit, scalars: list[str]) -> Value:
    arguments = [*scalars, *(shared.name for shared in step.sections[Section.IN_OUT])]
    return Value(f"{step.name}({', '.join(arguments)})", step.result or BOOL)
