"""From the text of the equations to each state's derivative and each reading's formula."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pyref.errors import EstigenError
from pyref.expressions import tree
from pyref.expressions.algebra import ZERO, divide, linear_terms, negate, subtract
from pyref.expressions.tree import Name, Node, Number, Place, names, stored_text, walk, with_children
from pyref.families.states.spec.keys import MOST_READINGS
from pyref.families.states.spec.model import Delay, Reading, Signal
from pyref.spec.equations import key_of

LONGEST_DELAY = 4096  # samples
_RATE = "the rate"  # no user's name has a space
_AS_A_STATE = {
    "lag": "Give the lagged value a state of its own: tau*ddt(late) = x - late",
    "integral": "Give the integral a state of its own: ddt(total) = x",
}


@dataclass(frozen=True)
class Solved:
    slopes: tuple[Node, ...]
    readings: tuple[Reading, ...]
    delays: tuple[Delay, ...]


class Equations:
    """`parse` gives an equation's two sides, with the constants put in."""

    def __init__(
        self,
        written: Sequence[str],
        parse: Callable[[str, str], tuple[Node, Node]],
        signals: Sequence[Signal],
        states: Sequence[str],
    ) -> None:
        self._signals, self._states = signals, states
        self._signal_at = {signal.name: i for i, signal in enumerate(signals)}
        self._delays: dict[str, Delay] = {}
        self._parsed = []
        for index, text in enumerate(written):
            key = key_of(index, len(written))
            self._parsed.append((Node(place=Place(key, text, 0, len(text))), *parse(text, key)))

    def solved(self) -> Solved:
        slopes: dict[str, Node] = {}
        others = []
        for whole, left, right in self._parsed:
            state = self._differentiated(left, right)
            if state is None:
                others.append((whole, self._lowered(left), self._lowered(right)))
            elif state in slopes:
                raise whole.error(f"an equation above gives ddt({state}) already")
            else:
                slopes[state] = self._slope(whole, state, self._lowered(left), self._lowered(right))
        for state in self._states:
            if state not in slopes:
                raise EstigenError(
                    f"the state {state} has no equation. Add one with ddt({state}), "
                    f'or "ddt({state}) = 0" if it only wanders'
                )
        driving = {name for slope in slopes.values() for name in names(slope)}
        driving |= {self._signals[delay.signal].name for delay in self._delays.values()}
        readings: list[Reading] = []
        for whole, left, right in others:
            reading = self._reading(whole, left, right, driving)
            if any(reading.signal == earlier.signal for earlier in readings):
                raise whole.error(f"an equation above gives {self._signals[reading.signal].name} already")
            readings.append(reading)
        _check_count(readings, self._states[0])
        return Solved(
            tuple(slopes[name] for name in self._states), tuple(readings), (*self._delays.values(),)
        )

    def _differentiated(self, left: Node, right: Node) -> str | None:
        found = None
        for node in (*walk(left), *walk(right)):
            if isinstance(node, tree.Signal) and node.operator == "ddt":
                if not (isinstance(node.operand, Name) and node.operand.name in self._states):
                    raise node.error(
                        "with [states], ddt takes one state alone. Move a factor outside it, and give a "
                        "second derivative a state of its own: ddt(angle) = speed"
                    )
                if found not in (None, node.operand.name):
                    raise node.error(
                        f"this equation has two derivatives, ddt({found}) and ddt({node.operand.name}). "
                        "Solve your equations so that each has one"
                    )
                found = node.operand.name
        return found

    def _lowered(self, node: Node) -> Node:
        """With a name in place of the derivative, and of each delay."""
        if not isinstance(node, tree.Signal):
            return with_children(node, self._lowered)
        if node.operator == "ddt":
            return Name(_RATE)
        if node.operator != "delay":
            raise node.error(f"with [states] there is no {node.operator}. {_AS_A_STATE[node.operator]}")
        if not (isinstance(node.operand, Name) and node.operand.name in self._signal_at):
            raise node.error("with [states], delay takes one signal alone, as in K*delay(u, 15)")
        match node.amount:
            case None:
                samples = None
            case Number(0):
                return node.operand
            case Number(value) if value.is_integer() and 0 < value <= LONGEST_DELAY:
                samples = int(value)
            case _:
                raise node.error(f"a delay is a whole number of samples, from 0 to {LONGEST_DELAY}")
        name = stored_text(node)
        self._delays[name] = Delay(name, self._signal_at[node.operand.name], samples)
        return Name(name, place=node.place)

    def _slope(self, whole: Node, state: str, left: Node, right: Node) -> Node:
        slope = _solved_for(_RATE, left, right)
        if slope is None:
            raise whole.error(f"this cannot be solved for ddt({state}). Write it as ddt({state}) = ...")
        return slope

    def _reading(self, whole: Node, left: Node, right: Node, driving: set[str]) -> Reading:
        used = names(left) | names(right)
        sensors = [each.name for each in self._signals if each.name in used and not each.held]
        alone = [side.name for side in (left, right) if isinstance(side, Name) and side.name in sensors]
        candidates = alone[:1] or [name for name in sensors if name not in driving]
        formula = _solved_for(candidates[0], left, right) if len(candidates) == 1 else None
        if formula is None:
            raise whole.error(
                "an equation without ddt says what a sensor reads, so one side must be a signal alone, "
                "and one that is not held. To name a part of the model, use [terms]"
            )
        if names(formula).isdisjoint(self._states):
            raise whole.error(
                f"the reading {candidates[0]} depends on no state, so it tells nothing of them. "
                "Remove this equation, or estimate it by itself, in a spec without [states]"
            )
        return Reading(self._signal_at[candidates[0]], formula)


def _solved_for(name: str, left: Node, right: Node) -> Node | None:
    """None unless the equation is linear in it."""
    for alone, other in ((left, right), (right, left)):
        terms = linear_terms(alone, [name])
        if terms and name not in names(other) and terms.coefficients.get(name, ZERO) != ZERO:
            return divide(subtract(other, terms.rest), terms.coefficients[name])
    terms = linear_terms(subtract(left, right), [name])
    if not terms or terms.coefficients.get(name, ZERO) == ZERO:
        return None
    return divide(negate(terms.rest), terms.coefficients[name])


def _check_count(readings: Sequence[Reading], state: str) -> None:
    if not readings:
        raise EstigenError(f'no equation says what a sensor reads. Add one such as "reading = {state}"')
    if len(readings) > MOST_READINGS:
        raise EstigenError(f"model.equation has {len(readings)} readings; the limit is {MOST_READINGS}")
