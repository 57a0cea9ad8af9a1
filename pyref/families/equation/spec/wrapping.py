"""Refuses a signal's `wrap` wherever the module could not honour it.

The gate takes increments the short way round, but a signal's value still jumps by its period. So each term
must be the same before and after that jump.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyref.errors import EstigenError
from pyref.expressions.tree import Binary, Call, Name, Negate, Node, Number, Power, children, text
from pyref.families.equation.spec.rows import Rows
from pyref.precision import Precision
from pyref.spec.entries import Signal

_TURN_SLACK = 0.005  # of a turn, for a factor such as 0.01745 in place of pi/180
_PERIOD_SLACK = 0.003  # share of a period that is not whole, such as 6.28 in place of 2 pi


@dataclass(frozen=True)
class _Effect:
    """What a wrap does to a formula: it adds a constant, or changes the sign, or does neither."""

    step: float = 0.0
    flips: bool = False


_NONE, _FLIP = _Effect(), _Effect(flips=True)


def check_wraps(
    signals: Sequence[Signal], found: Rows, guards: Mapping[str, Any], precision: Precision
) -> None:
    for signal in signals:
        if signal.wrap:
            _check_uses(signal.name, signal.wrap, found)
            _check_size(f"signals.{signal.name}.wrap", signal.wrap, guards.get("input_limit"), precision)


def _check_size(path: str, period: float, input_limit: object, precision: Precision) -> None:
    exact = 2 ** (np.finfo(precision.dtype).nmant + 1)
    if period > exact:
        other = ', or set precision = "float64"' * (precision.name == "float32")
        raise EstigenError(
            f"{path} is {period:.0f}, but {precision.name} loses counts past {exact}. "
            f"Pass the counter's low 16 bits with wrap = 65536{other}"
        )
    # An angle may run from minus half a turn to plus half.
    if isinstance(input_limit, int | float) and 0 < input_limit < period / 2:
        raise EstigenError(
            f"{path} is {period:.10g}, but guards.input_limit would refuse each reading past "
            f"{input_limit:.10g}. Raise that limit to {period:.10g}, or leave it out"
        )


def _check_uses(name: str, period: float, found: Rows) -> None:
    """A delayed copy wraps at another instant than the signal, so each is followed on its own."""
    slack = _PERIOD_SLACK if period % 1 else 0.0
    carriers = [(name, _Effect(period))]
    while carriers:
        jump = _Jump(*carriers.pop(), slack)
        for source in found.sources:
            effect = jump.effect_on(source.operand)
            if effect != _NONE:
                if effect is None or source.kind != "delay":
                    raise _refusal(name, period, source.name)
                carriers.append((source.name, effect))
        for term in (term for row in found.rows for term in row):
            if jump.effect_on(term) != _NONE:
                raise _refusal(name, period, text(term))


def _refusal(name: str, period: float, jumping: str) -> EstigenError:
    angle = name if math.isclose(period, math.tau, rel_tol=_PERIOD_SLACK) else f"2*pi*{name}/{period:.10g}"
    return EstigenError(
        f"signals.{name}.wrap: {jumping[:80]} would jump each time that {name} wraps. Use {name} under ddt, "
        f"or in a sin or cos that makes whole turns in a wrap, such as sin({angle}). For the distance "
        f"covered, write integral(ddt({name})). If {name} never wraps, leave wrap out"
    )


@dataclass(frozen=True)
class _Jump:
    carrier: str  # the source that jumps
    effect: _Effect
    slack: float

    def effect_on(self, node: Node) -> _Effect | None:
        """None if it is more than a step or a change of sign."""
        if isinstance(node, Name):
            return self.effect if node.name == self.carrier else _NONE
        parts = [effect for child in children(node) if (effect := self.effect_on(child))]
        if len(parts) < len(children(node)):
            return None
        if all(part == _NONE for part in parts):
            return _NONE
        if not any(part.step for part in parts):
            return _of_flips(node, parts)
        return None if _FLIP in parts else self._of_steps(node, [part.step for part in parts])

    def _of_steps(self, node: Node, steps: list[float]) -> _Effect | None:
        match node:
            case Negate():
                return _Effect(-steps[0])
            case Power(_, 0 | 1 as exponent):
                return _Effect(exponent * steps[0])
            case Binary("+" | "-" as sign):
                return _Effect(steps[0] + steps[1] if sign == "+" else steps[0] - steps[1])
            case Binary("*", Number(factor), _) | Binary("*", _, Number(factor)):
                return _Effect(factor * sum(steps))
            case Binary("/", _, Number(divisor)):
                return _Effect(steps[0] / divisor)
            case Call("sin" | "cos"):
                return self._of_turns(abs(steps[0]) / math.tau)
        return None

    def _of_turns(self, turns: float) -> _Effect | None:
        for effect, nearest in ((_NONE, np.round(turns)), (_FLIP, np.floor(turns) + 0.5)):
            if nearest and abs(turns - nearest) <= _TURN_SLACK + self.slack * turns:
                return effect
        return None


def _of_flips(node: Node, parts: list[_Effect]) -> _Effect | None:
    """Half a turn changes the sign of a sine, which an even function such as sin(x/2)^2 hides."""
    match node:
        case Binary("*" | "/"):
            return _NONE if parts[0] == parts[1] else _FLIP
        case Power(_, exponent):
            return _FLIP if exponent % 2 else _NONE
        case Call("abs" | "cos"):
            return _NONE
        case Negate() | Call("sign" | "sin" | "tanh") | Binary("+" | "-") if _NONE not in parts:
            return _FLIP
    return None
