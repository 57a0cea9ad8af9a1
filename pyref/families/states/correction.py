"""The readings, one at a time: how far each is from the model, and what theta learns from that."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np

from pyref.core.declarations import Constant, Field, Stored, derived
from pyref.core.stage import Needs, Nothing
from pyref.expressions.algebra import ZERO, derivative, multiply
from pyref.expressions.tree import Node, Number
from pyref.families.states.covariance import Covariance
from pyref.families.states.elements import Elements
from pyref.families.states.inputs import Inputs
from pyref.families.states.stage import FilterStage
from pyref.precision import Real, Vector
from pyref.status import Status


@dataclass(slots=True)
class State:
    innovation_variance: Annotated[
        Vector, Stored("of each residual, in units of its reading's noise", low=0.0, size=110)
    ]


class Innovation(NamedTuple):
    error: Real  # in units of the reading's noise
    score: Real  # in units of its own deviation
    shares: Vector  # U' times the reading's gradient


class Correction(FilterStage[Nothing, State]):
    inputs, elements, covariance = Needs(Inputs), Needs(Elements), Needs(Covariance)

    OUTLIER_SCORE = Constant(3.0, "deviations past which a reading pulls no harder")

    @derived("1/(each reading's deviation)")
    def INVERSE_NOISE(self) -> tuple[float, ...]:
        return tuple(1 / (sensor.noise or 1.0) for sensor in self.model.sensors)

    def fields(self) -> list[Field]:
        return self.declared(innovation_variance=self.model.outputs)

    @cached_property
    def formulas(self) -> list[Node]:
        return [self.prepared(reading.formula) for reading in self.model.readings]

    @cached_property
    def gradients(self) -> list[dict[int, Node]]:
        """For each reading, its slope by each element that it depends on, in units of that one's scale."""
        slopes = [
            [
                self.prepared(multiply(Number(each.scale), derivative(formula, each.name)))
                for each in self.model.elements
            ]
            for formula in self.formulas
        ]
        return [{i: slope for i, slope in enumerate(row) if slope != ZERO} for row in slopes]

    @cached_property
    def needed(self) -> list[list[int]]:
        """For each reading, the signals that must be good: itself, and those in its formula."""
        model = self.model
        return [[each.signal, *model.signals_in([each.formula])] for each in model.readings]

    def observe(self, r: int, reading: Real) -> Innovation | None:
        """None if the reading's formula has no value here."""
        point = self.named(self.elements.state.theta) | self.inputs.present()
        values = self.values_of([self.formulas[r], *self.gradients[r].values()], point)
        if values is None:
            return None
        residual, period = self.saturated(reading - values[0]), self.model.sensors[r].wrap
        residual = self.core.flush(self.wrapped(residual, self.rounded(period)) if period else residual)
        slopes = zip(self.gradients[r], values[1:], strict=True)
        shares = self.covariance.projected({i: self.saturated(x * self.INVERSE_NOISE[r]) for i, x in slopes})
        variance = 1 + self.covariance.variance_along(shares)
        self.elements.state.residual[r], self.state.innovation_variance[r] = residual, variance
        error = self.saturated(residual * self.INVERSE_NOISE[r])
        return Innovation(error, error / np.sqrt(variance), shares)

    def correct(self, r: int, innovation: Innovation, cautious: bool) -> Status:
        """With Huber's weight, if cautious: an outlier counts as a reading with more noise."""
        noise, size = self.core.ONE, abs(innovation.score)
        if cautious and size > self.OUTLIER_SCORE:
            noise = 1 + self.state.innovation_variance[r] * ((size - self.OUTLIER_SCORE) / self.OUTLIER_SCORE)
        gain, inverse = self.covariance.absorb(innovation.shares, noise)
        status, weighted = Status.OK, innovation.error * inverse
        for i in range(self.n):
            # It would creep, since an extended filter favours parameters that explain its own noise away.
            if not self.covariance.is_stale(i):
                status |= self.elements.add(i, (gain[i] * weighted) * self.covariance.SCALE[i])
        return status
