"""Conditions on what `read` gives. An alarm is raised only where the estimate leaves no doubt of it."""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Literal

from pyref.core.last_values import LastValues
from pyref.core.quantities import Quantities
from pyref.core.stage import Needs, Nothing, Stage
from pyref.core.watchdog import Watchdog
from pyref.errors import EstigenError
from pyref.expressions.algebra import ZERO, add, derivative, fold, multiply, subtract
from pyref.expressions.evaluate import evaluate
from pyref.expressions.parser import parse_condition
from pyref.expressions.tree import (
    Call,
    Name,
    Node,
    Number,
    is_condition,
    names,
    text,
    walk,
)
from pyref.precision import Real, Vector

MISFIT = "misfit"
_DEVIATIONS = 3.0  # by which a comparison must hold
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}


@dataclass(frozen=True)
class Comparison:
    doc: str
    sure: Node  # that it holds by the margin, from the quantities' values and deviations and the last values
    quantities: tuple[int, ...]  # that must be trusted


@dataclass(frozen=True)
class Rule:
    """An alarm's logic, with each `not` carried down, so that what is in doubt stays so under one."""

    kind: Literal["and", "or", "comparison", "misfit", "fit"]
    parts: tuple["Rule", ...] = ()
    index: int = 0  # of a comparison


def deviation_name(quantity: str) -> str:
    return f"deviation of {quantity}"


class Alarms(Stage[Nothing, Nothing]):
    reader = Needs(Quantities)

    deviation_name = staticmethod(deviation_name)

    @property
    def active(self) -> bool:
        return bool(self.spec.alarms)

    def connect(self) -> None:
        if not self._places:
            raise EstigenError("[alarms] are conditions on quantities, and this spec has none. Add [outputs]")
        for name in (name for name in self.spec.alarms if name in self._places):
            raise EstigenError(f"alarms: the name {name!r} is that of a quantity; try '{name}_alarm'")
        self.comparisons: list[Comparison] = []
        self.asks_watchdog = False
        self.rules = {name: self._rule(self._parsed(name), True) for name in self.spec.alarms}

    @cached_property
    def _places(self) -> dict[str, int]:
        return {quantity.name: index for index, quantity in enumerate(self.reader.listed)}

    @cached_property
    def _known(self) -> list[str]:
        signals = self.model.signal_names
        return [*self._places, *signals, *self.spec.numbers, *self.spec.parameter_names, *self.model.fixed]

    def _parsed(self, name: str) -> Node:
        source = self.spec.alarms[name]
        # A spec may have given the word a meaning of its own.
        is_taken = MISFIT in (*self._known, *self.spec.definitions.terms) and source.strip() != MISFIT
        flags = () if is_taken else (MISFIT,)
        return parse_condition(source, self._known, f"alarms.{name}", self.spec.definitions, flags)

    def _rule(self, node: Node, wanted: bool) -> Rule:
        """That the condition surely holds, or if it is not `wanted`, that it surely fails."""
        match node:
            case Call("not", (inner,)):
                return self._rule(inner, not wanted)
            case Call("and" | "or" as connective, parts):
                is_and = (connective == "and") == wanted
                return Rule("and" if is_and else "or", tuple(self._rule(part, wanted) for part in parts))
            case Call(sign, sides):
                comparison = self._comparison(
                    Call(sign if wanted else _OPPOSITES[sign], sides, place=node.place)
                )
                self.comparisons += [comparison] * (comparison not in self.comparisons)
                return Rule("comparison", index=self.comparisons.index(comparison))
        if not any(isinstance(stage, Watchdog) for stage in self.pipeline.stages):
            raise node.error(f"the estimator {self.spec.kind} has no alarm misfit. It needs model.equation")
        self.asks_watchdog = True
        return Rule("misfit" if wanted else "fit")

    def _comparison(self, written: Call) -> Comparison:
        """The parts of the margin's deviation are added, which is safe whatever their correlation."""
        numbers = {**self.spec.numbers, **self.model.fixed}
        larger, smaller = written.arguments if ">" in written.function else written.arguments[::-1]
        margin = fold(subtract(larger, smaller), numbers, self.spec.format)
        self._check(written, margin)
        used = [name for name in self._places if name in names(margin)]
        parts = (
            multiply(_size(derivative(margin, name, self.reader.steepest)), Name(deviation_name(name)))
            for name in used
        )
        doubt = multiply(Number(_DEVIATIONS), reduce(add, [ZERO, *parts]))
        sure = Call(written.function.replace("<", ">"), (margin, doubt))
        return Comparison(text(written), sure, tuple(self._places[name] for name in used))

    def _check(self, written: Node, margin: Node) -> None:
        if not names(margin):
            raise written.error("this depends on no quantity or signal, so it would never change")
        for node in walk(margin):
            if isinstance(node, Name) and node.name not in (*self._places, *self.model.signal_names):
                if node.name == MISFIT:
                    raise node.error("misfit is a condition. Join it to others with 'and' or 'or'")
                raise node.error(f"{node.name} is not a quantity. Name it in [outputs], and use that name")
            jumps = is_condition(node) or (isinstance(node, Call) and node.function == "sign")
            if jumps and not names(node).isdisjoint(self._places):
                raise node.error("this jumps, so the comparison around it has no margin. Make it an output")

    def raised(self, readings: Vector) -> list[bool]:
        """From what `Quantities.read` returned."""
        last = self.pipeline.maybe(LastValues)
        values = last.current() if last else {}
        for name, index in self._places.items():
            values[name], values[deviation_name(name)] = readings[3 * index : 3 * index + 2]
        sure = [self._is_sure(comparison, values, readings[2::3]) for comparison in self.comparisons]
        return [self._follows(rule, sure) for rule in self.rules.values()]

    def _is_sure(self, comparison: Comparison, values: dict[str, Real], trusted: Vector) -> bool:
        if not (
            all(trusted[index] for index in comparison.quantities) and names(comparison.sure) <= values.keys()
        ):
            return False
        found = evaluate([comparison.sure], values, self.spec.format)
        return bool(found and found[0])

    def _follows(self, rule: Rule, sure: list[bool]) -> bool:
        match rule.kind:
            case "and" | "or":
                return (all if rule.kind == "and" else any)(self._follows(part, sure) for part in rule.parts)
            case "comparison":
                return sure[rule.index]
        watchdog = next(stage for stage in self.pipeline.stages if isinstance(stage, Watchdog))
        return bool(watchdog.misfits()) == (rule.kind == "misfit")


def _size(slope: Node) -> Node:
    return Number(abs(slope.value)) if isinstance(slope, Number) else Call("abs", (slope,))
