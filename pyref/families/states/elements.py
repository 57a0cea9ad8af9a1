"""Theta: the states, and then the parameters that have a memory."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

from pyref.core import estimate
from pyref.core.declarations import Field, Stored, derived
from pyref.core.stage import Nothing
from pyref.core.theta_limits import ThetaLimits
from pyref.expressions.algebra import fold
from pyref.expressions.quantity import Quantity
from pyref.expressions.tree import Name, Node, Number
from pyref.families.states.stage import COUPLING_SIZE, VALUE_SIZE, FilterStage
from pyref.precision import Real, Vector
from pyref.status import Status

_HEADER_MACROS = (
    "N",
    "INPUTS",
    "OUTPUTS",
    "QUANTITIES",
    "ALARMS",
    "IMAGE_BYTES",
    "FINGERPRINT",
    "SAMPLE_TIME",
)


@dataclass(slots=True)
class State(estimate.State):
    remainder: Annotated[Vector, Stored("what rounding took from each element's last sum", size=VALUE_SIZE)]
    awaited: Annotated[list[int], Stored("1 for a state that waits for the signal that it starts at")]


class Elements(ThetaLimits, FilterStage[Nothing, State], estimate.Estimate):
    @derived("where each element starts, unless a signal says")
    def THETA0(self) -> tuple[float, ...]:
        values = [start.value if isinstance(start, Number) else 0.0 for start in self.starts]
        return tuple(
            min(max(x, low), high) for x, (low, high) in zip(values, self.pipeline.bounds, strict=True)
        )

    @cached_property
    def starts(self) -> list[Node]:
        guesses = {each.name: each.guess or 0.0 for each in self.model.parameters}
        return [fold(each.start, guesses, self.spec.format) for each in self.model.elements]

    @cached_property
    def placed(self) -> list[int]:
        """The states that start at signals."""
        return [i for i, start in enumerate(self.starts) if not isinstance(start, Number)]

    @cached_property
    def labels(self) -> list[str]:
        """What follows the module's name in each element's macro."""
        names = self.spec.parameter_names
        taken = [*_HEADER_MACROS, *Status.__members__, *(name.upper() for name in names)]
        return [name.upper() if taken.count(name.upper()) == 1 else f"STATE_{name}" for name in names]

    def fields(self) -> list[Field]:
        awaited = (len(self.model.states), 1) if self.placed else False
        theta, residual, *others = self.declared(
            theta=self.n, residual=self.model.outputs, remainder=self.n, awaited=awaited
        )
        return [
            replace(theta, size=VALUE_SIZE + 1, doc="the states, then the parameters that have a memory"),
            replace(residual, size=COUPLING_SIZE, length=residual.count if residual.count > 1 else None),
            *others,
        ]

    def quantities(self) -> list[Quantity]:
        return [Quantity(each.name, Name(each.name), each.unit) for each in self.model.elements]

    def restart(self) -> None:
        self.state.theta, self.state.remainder = list(self.THETA0), [self.core.ZERO] * self.n
        if self.placed:
            self.state.awaited = [int(i in self.placed) for i in range(len(self.model.states))]

    def reach(self, i: int) -> tuple[float, float]:
        """An element never leaves this, even when it is flushed to the grid beside a bound near 0."""
        low, high = float(self.THETA_MIN[i]), float(self.THETA_MAX[i])
        return min(low, float(self.core.flush(self.THETA_MIN[i]))), max(
            high, float(self.core.flush(self.THETA_MAX[i]))
        )

    def put(self, i: int, value: Real) -> None:
        self.state.theta[i], self.state.remainder[i] = self.core.flush(self.inside(i, value)), self.core.ZERO
        if i < len(self.state.awaited):
            self.state.awaited[i] = 0

    def place(self, row: Vector, good: list[bool]) -> None:
        """Starts each awaited state whose signals have come."""
        values = dict(zip(self.model.signal_names, row, strict=False))
        for i in self.placed:
            can_start = self.state.awaited[i] and all(
                good[k] for k in self.model.signals_in([self.starts[i]])
            )
            if can_start and (found := self.values_of([self.starts[i]], values)):
                self.put(i, found[0])

    def add(self, i: int, change: Real) -> Status:
        """By Kahan's sum, since a quick sample rate makes each change smaller than theta's last digit."""
        state, status = self.state, Status.OK
        wanted = change + state.remainder[i]
        total = state.theta[i] + wanted
        remainder = wanted - (total - state.theta[i])
        if not self.THETA_MIN[i] <= total <= self.THETA_MAX[i]:
            total, remainder, status = self.inside(i, total), self.core.ZERO, Status.CONSTRAINED
        state.theta[i], state.remainder[i] = self.core.flush(total), self.core.flush(remainder)
        return status

    def wrap(self) -> None:
        for i, state in enumerate(self.model.states):
            if state.wrap:
                self.state.theta[i] = self.wrapped(self.state.theta[i], self.rounded(state.wrap))

    def restored(self) -> None:
        """The image may come from firmware with wider bounds."""
        self.state.theta = [self.inside(i, value) for i, value in enumerate(self.state.theta)]
