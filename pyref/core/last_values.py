"""The last reading of each signal that an output, an alarm or learn_when names."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from pyref.core.arithmetic import Arithmetic, at_least, at_most
from pyref.core.declarations import Constant, Field, Stored
from pyref.core.stage import Needs, Nothing, Stage
from pyref.expressions.algebra import fold
from pyref.expressions.evaluate import evaluate
from pyref.expressions.parser import parse_condition
from pyref.expressions.tree import Name, Node, names, walk
from pyref.precision import Real, Vector
from pyref.spec.conditions import values_named
from pyref.spec.entries import Signal


@dataclass(slots=True)
class State:
    """An image holds none of it, as the signals will have moved on by the time that it is restored."""

    last_value: Annotated[Vector, Stored("of each signal that is named outside the equations", saved=False)]
    last_value_age: Annotated[list[int], Stored("samples since it came", saved=False)]
    last_value_life: Annotated[list[int], Stored("the age at which it expires", saved=False)]
    pushed_value: Annotated[Vector, Stored("the same, as push follows it; work copies it", saved=False)]
    pushed_value_age: Annotated[list[int], Stored("samples since it came", saved=False)]
    pushed_value_life: Annotated[list[int], Stored("the age at which it expires", saved=False)]


class LastValues(Stage[Nothing, State]):
    """A value outlasts a few lost readings, and the usual wait for a slow sensor."""

    core = Needs(Arithmetic)

    SHORTEST_LIFE = Constant(4, "of a last value, in samples; twice the wait for it is added")
    LONGEST_WAIT = Constant(10000, "for a reading, in samples; a longer one counts as this")

    @cached_property
    def kept(self) -> dict[int, Signal]:
        """By their places in a sample."""
        named = self._read_names | set(values_named([self.spec.learn_when], self.spec.definitions.terms))
        return {i: signal for i, signal in enumerate(self.model.signal_entries) if signal.name in named}

    @property
    def _read_names(self) -> set[str]:
        spec = self.spec
        sources = [*(output.value for output in spec.outputs), *spec.alarms.values()]
        return set(values_named(sources, spec.definitions.terms))

    @cached_property
    def is_copied(self) -> bool:
        """Whether an interrupt follows the values, and `read` needs a copy of its own."""
        return self.pipeline.is_split and not self._read_names.isdisjoint(self.names)

    @property
    def followed(self) -> tuple[Vector, list[int], list[int]]:
        """The values that each sample renews, with their ages and their lives."""
        state = self.state
        if self.is_copied:
            return state.pushed_value, state.pushed_value_age, state.pushed_value_life
        return state.last_value, state.last_value_age, state.last_value_life

    @property
    def oldest(self) -> int:
        return int(self.SHORTEST_LIFE + 2 * self.LONGEST_WAIT)

    @cached_property
    def names(self) -> list[str]:
        return [signal.name for signal in self.kept.values()]

    @property
    def active(self) -> bool:
        return bool(self.kept or self.spec.learn_when is not None)

    @property
    def limit(self) -> float:
        """No value is larger."""
        return 2 * float(self.spec.guards["input_limit"])

    def ends(self, signal: Signal) -> tuple[float, float]:
        """Of its range. One that no usable reading can reach is at the limit."""
        low, high = (min(max(end, -self.limit), self.limit) for end in signal.range or (-math.inf, math.inf))
        return low, high

    def connect(self) -> None:
        _ = self.learn_when  # which checks it

    @cached_property
    def learn_when(self) -> Node | None:
        spec = self.spec
        if spec.learn_when is None:
            return None
        allowed = [*self.model.signal_names, *spec.numbers]
        others = [*spec.parameter_names, *self.model.fixed, *(output.name for output in spec.outputs)]
        tree = parse_condition(spec.learn_when, [*allowed, *others], "model.learn_when", spec.definitions)
        for node in walk(tree):
            if isinstance(node, Name) and node.name not in allowed:
                raise node.error(
                    f"{node.name} is estimated, so a wrong value could stop all learning for good. "
                    "Use signals and constants"
                )
        folded = fold(tree, spec.numbers, spec.format)
        if not names(folded):
            raise tree.error("this depends on no signal, so it would never change")
        return folded

    def fields(self) -> list[Field]:
        sizes: dict[str, int | tuple[int, int]] = {}
        for name, count in (
            ("last_value", len(self.kept)),
            ("pushed_value", len(self.kept) * self.is_copied),
        ):
            sizes |= {name: count, f"{name}_age": (count, self.oldest), f"{name}_life": (count, self.oldest)}
        return self.declared(**sizes)

    def places_in(self, formula: Node) -> list[int]:
        """Of the last values that it uses."""
        used = names(formula)
        return [place for place, name in enumerate(self.names) if name in used]

    def current(self) -> dict[str, Real]:
        """Those that have not expired."""
        state = self.state
        return self._unexpired(state.last_value, state.last_value_age, state.last_value_life)

    def _unexpired(self, values: Vector, ages: list[int], lives: list[int]) -> dict[str, Real]:
        rows = zip(self.names, values, ages, lives, strict=True)
        return {name: value for name, value, age, life in rows if age < life}

    def admit(self, readings: Vector, learning: bool) -> bool:
        """Takes a sample, and tells whether to learn from it."""
        for place, (i, signal) in enumerate(self.kept.items()):
            self._follow(place, signal, readings[i])
        if not learning or self.learn_when is None:
            return learning
        values = self._unexpired(*self.followed)
        found = names(self.learn_when) <= values.keys() and evaluate(
            [self.learn_when], values, self.spec.format
        )
        return bool(found and found[0])

    def plan(self, planned: Vector, unread: Collection[str]) -> None:
        """One sample of a forecast, in which the signals that it does not read are lost."""
        for place, (i, signal) in enumerate(self.kept.items()):
            self._follow(place, signal, math.nan if signal.name in unread else planned[i])

    def _follow(self, place: int, signal: Signal, reading: Real) -> None:
        (values, ages, lives), (low, high) = self.followed, self.rounded(self.ends(signal))
        if self.core.usable(reading) and (signal.held or low < reading < high):
            values[place] = at_most(at_least(self.core.flush(reading), low), high)
            ages[place], lives[place] = 0, self.SHORTEST_LIFE + 2 * min(ages[place], self.LONGEST_WAIT)
        else:
            ages[place] = min(ages[place] + 1, self.oldest)

    def restored(self) -> None:
        for field in (field for field in self.fields() if field.integer):
            self.store(field, [0] * field.count)
