"""The Kalman filter: a measurement update, then the drift that every sample brings."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from pyref.core.arithmetic import at, dot, triangle
from pyref.core.declarations import derived, setting
from pyref.core.stage import Needs, Nothing
from pyref.core.tuning import KNOB, Tuning
from pyref.families.regression.guards import Guard
from pyref.families.regression.solvers.factored import FactoredSolver
from pyref.families.regression.stage import NUMERICS_2, Sample
from pyref.precision import Array, Real, Vector
from pyref.status import Status

_R1_DOC = "variance of the drift in one sample: a scalar or a diagonal"
_TRANSITION_DOC = "theta(t+1) = transition * theta(t); the identity if left out"


@dataclass(frozen=True)
class NoiseSettings:
    r2: Annotated[Real, setting("number", 1.0, "variance of the measurement noise", "y^2", 1e-18, 1e18, True)]


@dataclass(slots=True)
class NoiseState:
    r2: Annotated[Real, KNOB]


class MeasurementNoise(Tuning[NoiseSettings, NoiseState]):
    template = Tuning.template


@dataclass(frozen=True)
class Settings:
    r1: Annotated[Vector, setting("numbers", 1e-5, _R1_DOC, "theta^2", 0, 1e12, True, per="parameter")]
    transition: Annotated[list[Vector] | None, setting("matrix", None, _TRANSITION_DOC, low=-1e3, high=1e3)]


class Kalman(FactoredSolver[Settings, Nothing]):
    noise = Needs(MeasurementNoise)
    weighs = may_weigh_above_one = True
    variance_meaning = "It is the parameter's variance."

    @derived("F, row by row")
    def TRANSITION(self) -> tuple[float, ...] | None:
        return tuple(value for row in self.exact.transition or () for value in row) or None

    def conflicts(self) -> Iterator[str]:
        transition = self.exact.transition
        if transition is not None and [len(row) for row in transition] != [self.n] * self.n:
            yield f"estimator.transition must have {self.n} rows of {self.n} numbers"

    @property
    def moves(self) -> bool:
        return bool(self.exact.transition or any(self.exact.r1))

    def connect(self) -> None:
        self.passes = 1 + self.n / 4
        if self.moves:
            self.changes = (NUMERICS_2,)

    def correct(self, sample: Sample) -> Status:
        return self.form.correct(sample.x, sample.error, self.noise.state.r2, self.core.ONE, not self.moves)

    def reweigh(self, sample: Sample, stretch: Real) -> Status:
        variance = self.stretched(self.noise.state.r2, self._leverage(sample.x), stretch)
        return self.form.correct(sample.x, self.core.ZERO, variance, self.core.ONE, not self.moves)

    def advance(self, sample: Sample) -> None:
        """Time goes on, whether or not there was a reading to learn from."""
        if not self.moves:
            return
        transition = self.settings.transition
        ran_away = self.core.ran_away(self._transit(transition) if transition else self._drift())
        sample.status |= self.pipeline.restart() if ran_away else self.form.apply_cap()
        for guard in self.pipeline.every(Guard) if transition else ():
            sample.status |= guard.enforce(sample)

    def weight_of(self, errors: Array) -> Array:
        return np.full_like(errors, 1 / self.noise.exact.r2)

    def _drift(self) -> Real:
        """P += R1, one parameter at a time. Returns a sum of squares."""
        squares = self.core.ZERO
        for j, r1 in enumerate(self.settings.r1):
            if r1 > 0:
                squares = squares + self._add_rank_one([*[self.core.ZERO] * j, self.core.ONE], r1)
        return squares

    def _transit(self, transition: list[Vector]) -> Real:
        """theta = F theta, and P = R1 + the sum of D[j] (F U[:, j]) (F U[:, j])'."""
        core, n, estimate = self.core, self.n, self.estimate.state
        old, squares = self.form.state.factor, core.ZERO
        estimate.theta = [core.flush(dot(row, estimate.theta)) for row in transition]
        for value in estimate.theta:
            squares = squares + value * value
        factor = self.form.state.factor = [core.ZERO] * triangle(n)
        for j in range(n):
            factor[at(j, j)] = self.settings.r1[j] + core.TINY * core.TINY
        for j in range(n):
            column = [*old[at(0, j) : at(j, j)], core.ONE, *[core.ZERO] * (n - 1 - j)]
            squares = squares + self._add_rank_one([dot(row, column) for row in transition], old[at(j, j)])
        return squares

    def _add_rank_one(self, v: Vector, weight: Real) -> Real:
        """P += weight v v', by Agee and Turner's update in its stable order."""
        factor, squares = self.form.state.factor, self.core.ZERO
        for j in reversed(range(len(v))):
            pivot = v[j]
            squares = squares + pivot * pivot
            d = factor[at(j, j)] + (weight * pivot) * pivot
            inverse = self.core.ONE / d
            keep = factor[at(j, j)] * inverse
            column_gain = (weight * pivot) * inverse
            factor[at(j, j)] = d
            weight = weight * keep
            for i in range(j):
                old = factor[at(i, j)]
                updated = self.core.flush(keep * old + column_gain * v[i])
                factor[at(i, j)] = updated
                squares = squares + updated * updated
                v[i] = v[i] - pivot * old
                squares = squares + v[i] * v[i]
        return squares
