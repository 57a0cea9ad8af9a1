"""The terms, and the one low-pass filter that all of them pass. An equation stays true behind it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from pyref.core.declarations import Constant, Field, Stored, derived
from pyref.core.stage import Nothing
from pyref.expressions.evaluate import evaluate
from pyref.families.equation.stage import TERM_SIZE, EquationStage
from pyref.precision import Real, Vector

_ORDER = 3  # of the filter
_STRIDES_TO_START = 3


@dataclass(slots=True)
class State:
    first_stage: Annotated[Vector, Stored("of each term's filter", size=TERM_SIZE)]
    second_stage: Annotated[Vector, Stored("of each term's filter", size=TERM_SIZE)]
    filtered: Annotated[Vector, Stored("each term, as the solver takes it", size=TERM_SIZE)]
    until_update: Annotated[int, Stored("samples until the solver runs")]
    held_rows: Annotated[int, Stored("samples until no term depends on a held sample")]


class Terms(EquationStage[Nothing, State]):
    HOLD_SPAN = Constant(4, "later samples whose terms depend on a held one, or come before it")

    @derived("share of the distance to its input that a filter stage covers in a sample")
    def FILTER_GAIN(self) -> float:
        angle = 2 * math.pi * self.model.bandwidth * (self.spec.sample_time or 1.0)
        return angle / (1 + angle / 2)

    @derived("samples from one update to the next")
    def STRIDE(self) -> int:
        return self.model.stride

    @derived("samples from the filter's start to the first update")
    def FIRST_STRIDE(self) -> int:
        return _STRIDES_TO_START * self.model.stride if self.model.bandwidth else 1

    @cached_property
    def columns(self) -> list[list[int | None]]:
        """For each equation, where each entry of its row is among the terms. None stands for 0."""
        places = {term: index for index, term in enumerate(self.model.terms)}
        return [[places.get(term) for term in row] for row in self.model.rows]

    def fields(self) -> list[Field]:
        count = len(self.model.terms)
        stages = count if self.model.bandwidth else 0
        return self.declared(
            first_stage=stages,
            second_stage=stages,
            filtered=count,
            until_update=self.FIRST_STRIDE,
            held_rows=self.HOLD_SPAN,
        )

    def init(self) -> None:
        self.interrupt()

    def interrupt(self) -> None:
        """All terms start from 0 together, the constant too, so the equation holds from the first sample."""
        state, count = self.state, len(self.model.terms)
        state.first_stage, state.second_stage, state.filtered = (self.zeros(count) for _ in range(_ORDER))
        state.until_update = self.FIRST_STRIDE

    def resuming(self, learning: bool) -> bool:
        """Whether this sample learns, but its terms may still come from samples that were held."""
        tainted = learning and self.state.held_rows > 0
        self.state.held_rows = self.state.held_rows - tainted if learning else self.HOLD_SPAN
        return tainted

    def at(self, values: dict[str, Real], theta: Vector) -> Vector | None:
        """None if a term is undefined, or too large."""
        parameters = {} if self.model.linear else dict(zip(self.spec.parameter_names, theta, strict=True))
        terms = evaluate(self.model.terms, values | parameters, self.spec.format)
        return terms if terms and all(abs(term) <= self.LARGEST_TERM for term in terms) else None

    def filter(self, terms: Vector) -> None:
        state, flush = self.state, self.core.flush
        if not self.model.bandwidth:
            state.filtered = [flush(term) for term in terms]
            return
        for stage in (state.first_stage, state.second_stage, state.filtered):
            stage[:] = [flush(y + self.FILTER_GAIN * (x - y)) for x, y in zip(terms, stage, strict=True)]
            terms = stage

    def rows(self) -> list[Vector]:
        zero, filtered = self.core.ZERO, self.state.filtered
        return [[zero if place is None else filtered[place] for place in row] for row in self.columns]

    def update_is_due(self) -> bool:
        due = self.state.until_update <= 1
        self.state.until_update = self.STRIDE if due else self.state.until_update - 1
        return due
