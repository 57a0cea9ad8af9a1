"""Theta and the residual, which lead the state so that a run can record them alone."""

from dataclasses import dataclass, replace
from typing import Annotated

from pyref.core.declarations import GUARDED_SIZE, Field, Stored, derived, setting
from pyref.core.stage import Stage
from pyref.precision import Real, Vector


@dataclass(frozen=True)
class Settings:
    theta0: Annotated[
        Vector, setting("numbers", 0.0, "initial parameters", "theta", -1e9, 1e9, True, per="parameter")
    ]


@dataclass(slots=True)
class State:
    theta: Annotated[Vector, Stored("the estimate", preset=True, size=GUARDED_SIZE)]
    residual: Annotated[Vector, Stored("last error of prediction")]


class Estimate(Stage[Settings, State]):
    @derived("initial parameters")
    def THETA0(self) -> tuple[float, ...]:
        pairs = zip(self.exact.theta0, self.pipeline.bounds, strict=True)
        return tuple(min(max(value, low), high) for value, (low, high) in pairs)

    def fields(self) -> list[Field]:
        theta, residual = self.declared(theta=self.n, residual=self.model.outputs)
        return [theta, residual if residual.count > 1 else replace(residual, length=None)]

    def restart(self) -> None:
        self.state.theta = list(self.THETA0)

    def step(self, gain: Vector, correction: Real, squares: Real) -> Real:
        """theta += gain * correction. Returns the sum of squares with theta's added."""
        theta = self.state.theta
        for i in range(self.n):
            theta[i] = theta[i] + gain[i] * correction
            squares = squares + theta[i] * theta[i]
        return squares
