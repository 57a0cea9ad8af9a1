"""The ways to store the covariance P, each with its least-squares update."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, ClassVar

from pyref.core.arithmetic import at, triangle
from pyref.core.declarations import Field, Stored, is_guarded, setting
from pyref.core.estimate import Estimate
from pyref.core.stage import Needs
from pyref.core.stage import Stage as Stage
from pyref.families.regression.guards.cap import Cap
from pyref.families.regression.stage import RegressionStage
from pyref.precision import Real, Vector
from pyref.status import Status

_P0_DOC = "initial covariance: a scalar or a diagonal"


@dataclass(frozen=True)
class Settings:
    p0: Annotated[Vector, setting("numbers", 1e4, _P0_DOC, "1/x^2", 1e-18, 1e12, True, per="parameter")]


@dataclass(slots=True)
class State:
    factor: Annotated[Vector, Stored("a triangle, packed by columns", preset=True)]


class Form(RegressionStage[Settings, State]):
    holds: ClassVar[str]  # what the triangle is
    size: ClassVar[int | None]  # the power of two that its elements stay under
    takes_forgetting = False  # `correct` takes that in place of its reciprocal, the inflation
    estimate = Needs(Estimate)

    @cached_property
    def cap(self) -> Cap | None:
        return self.pipeline.maybe(Cap)

    def fields(self) -> list[Field]:
        [factor] = self.declared(factor=triangle(self.n))
        doc = f"{self.holds}; packed by columns"
        return [replace(factor, doc=doc, size=self.size, least_diagonal=self._least_diagonal())]

    def reset(self) -> None:
        self.state.factor = [self.core.ZERO] * triangle(self.n)
        for j, value in enumerate(self._first_diagonal()):
            self.state.factor[at(j, j)] = value

    def correct(
        self, x: Vector, error: Real, variance: Real, inflation: Real, /, capped: bool = True
    ) -> Status:
        """One least-squares correction of P and theta, for a sample of weight 1/variance."""
        raise NotImplementedError

    def leverage(self, x: Vector) -> Real:
        """x'P x"""
        raise NotImplementedError

    def covariance_of(self, row: int, column: int) -> Real:
        """An element of P on or above its diagonal."""
        raise NotImplementedError

    def apply_cap(self) -> Status:
        return Status.LOW_EXCITATION if self.cap and self._hold_under(self.cap.settings.p_max) else Status.OK

    def _hold_under(self, p_max: Real) -> bool:
        """Whether anything had to be cut."""
        raise NotImplementedError

    def _least_diagonal(self) -> float | None:
        """With a variance of zero, a parameter would never move again."""
        return self.spec.format.tiny**2 if is_guarded(self.spec) else 0.0

    def _first_diagonal(self) -> Vector:
        return self.settings.p0

    def _finish(self, gain: Vector, correction: Real, squares: Real, capped: bool) -> Status:
        if self.core.ran_away(self.estimate.step(gain, correction, squares)):
            return self.pipeline.restart()
        return self.apply_cap() if capped else Status.OK
