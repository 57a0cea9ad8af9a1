"""Replaces ddt, delay, lag and integral by the names of sources, which a stage computes."""

from collections.abc import Iterable, Sequence
from functools import reduce

from pyref.expressions import tree
from pyref.expressions.algebra import ZERO, add, derivative, divide, multiply, subtract
from pyref.expressions.tree import Call, Name, Node, Number, names, stored_text, walk, with_children
from pyref.families.equation.spec.model import Source
from pyref.spec.entries import Signal

LONGEST_DELAY = 4096  # samples
LONGEST_LAG = 1e7  # samples
_MOST_PARTS = 2000  # of a formula, with its derivatives written out
_DEEPEST = 100

_LINEAR_WAYS = {
    "ddt": "Move it outside: ddt(L*i) is L*ddt(i)",
    "integral": "Move it outside: integral(i/C) is per_C*integral(i), with C = 1/per_C among the outputs",
    "delay": "Move a factor outside, as in K*delay(u, 15). To find the delay, write delay(u) and run tune",
    "lag": "Move a factor outside, or write y = K*lag(u, tau) as tau*ddt(y) + y = K*u",
}


def check_size(formula: Node, written: Node) -> Node:
    if tree.exceeds(formula, _MOST_PARTS, _DEEPEST):
        raise written.error(
            f"with its derivatives written out, this has over {_MOST_PARTS} parts, "
            f"or is over {_DEEPEST} operations deep"
        )
    return formula


class Sources:
    """The chain rule carries each ddt down to the signals, so that all terms stand for the same instant."""

    def __init__(self, signals: Sequence[Signal], parameters: Iterable[str], sample_time: float | None):
        self._signals, self._parameters, self._sample_time = signals, set(parameters), sample_time
        self._found = {signal.name: Source(signal.name, "value", i) for i, signal in enumerate(signals)}

    def lowered(self, node: Node) -> Node:
        if isinstance(node, tree.Signal):
            self._check(node)
            return self._operator(node, self.lowered(node.operand))
        result = with_children(node, self.lowered)
        match result:
            case Call("sign", (operand,)) if self._is_rate(operand):
                return self._named(Source(stored_text(result), "sign", operand=operand))
        return result

    def needed_by(self, formulas: Iterable[Node]) -> tuple[Source, ...]:
        """Each stands after those that it needs."""
        needed = {name for formula in formulas for name in names(formula)}
        for source in reversed(self._found.values()):
            if source.name in needed:
                needed |= names(source.operand)
        return tuple(source for source in self._found.values() if source.name in needed)

    def _named(self, source: Source) -> Name:
        self._found.setdefault(source.name, source)
        return Name(source.name)

    def _is_rate(self, operand: Node) -> bool:
        used = [self._found.get(name) for name in names(operand)]
        return all(source and source.kind == "ddt" for source in used)

    def _check(self, node: tree.Signal) -> None:
        for part in walk(node):
            if isinstance(part, Name) and part.name in self._parameters:
                why = f"the parameter {part.name} cannot be estimated inside {node.operator}"
                raise part.error(f"{why}. {_LINEAR_WAYS[node.operator]}")
            if node.operator == "ddt" and isinstance(part, Call) and part.function == "sign":
                raise part.error("sign jumps, so it cannot stand inside ddt")
            if node.operator == "ddt" and tree.is_condition(part):
                raise part.error(
                    "a condition jumps, so it cannot stand inside ddt. Write min, max or a table"
                )
        if not names(node.operand):
            raise node.error(f"{node.operator} needs a signal, and this has none")
        if node.operator != "delay" and self._sample_time is None:
            raise node.error(
                f"{node.operator} needs the sample_time. Put it at the top of the spec, in seconds"
            )

    def _operator(self, node: tree.Signal, operand: Node) -> Node:
        match node.operator:
            case "ddt":
                return self._rate(operand, node)
            case "delay":
                return self._delay(operand, _samples(node))
            case "lag":
                seconds = self._seconds(node)
                name = f"lag({stored_text(operand)}, {stored_text(Number(seconds))})"
                return self._named(Source(name, "lag", operand=operand, amount=seconds))
        return self._named(Source(f"integral({stored_text(operand)})", "integral", operand=operand))

    def _delay(self, operand: Node, samples: int) -> Node:
        name = f"delay({stored_text(operand)}, {samples})"
        return self._named(Source(name, "delay", operand=operand, amount=samples)) if samples else operand

    def _seconds(self, node: tree.Signal) -> float:
        shortest = self._sample_time or 0.0
        match node.amount:
            case Number(seconds) if shortest <= seconds <= LONGEST_LAG * shortest:
                return seconds
        raise (node.amount or node).error(
            f"a lag is a constant from one sample, {shortest:g} s, to {LONGEST_LAG * shortest:g} s"
        )

    def _rate(self, formula: Node, written: Node) -> Node:
        parts = (
            multiply(derivative(formula, name), self._rate_of(self._found[name], written))
            for name in sorted(names(formula))
        )
        return check_size(reduce(add, [ZERO, *parts]), written)

    def _rate_of(self, source: Source, written: Node) -> Node:
        signal = self._signals[source.signal]
        match source.kind:
            case "value":
                return self._named(Source(f"ddt({source.name})", "ddt", source.signal))
            case "ddt" if signal.held:
                raise written.error(
                    f"{signal.name} is held, so it moves in steps and has no second derivative"
                )
            case "ddt":
                return self._named(Source(f"ddt({source.name})", "ddt2", source.signal))
            case "delay":
                return self._delay(self._rate(source.operand, written), int(source.amount))
            case "lag":
                return divide(subtract(source.operand, Name(source.name)), Number(source.amount))
            case "integral":
                return source.operand
        raise written.error(
            f"this is a third derivative of {signal.name}, and ddt goes twice at most. "
            "Integrate both sides once"
        )


def _samples(node: tree.Signal) -> int:
    match node.amount:
        case None:
            raise node.error(
                "this delay is left open. Write its length, as in delay(u, 15), "
                "or let `estigen tune` choose it from a log"
            )
        # A quotient such as 0.3/sample_time is whole but for its rounding.
        case Number(samples) if 0 <= samples <= LONGEST_DELAY and abs(samples - round(samples)) < 1e-6:
            return round(samples)
    raise node.amount.error(f"a delay is a constant, whole number of samples from 0 to {LONGEST_DELAY}")
