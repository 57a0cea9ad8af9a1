"""Least squares by Givens rotations in information form, with a memory for each parameter.

It starts from no information, so it needs no p0. Row i of the triangle says that parameter i, plus the later
ones times their couplings, equals the last coupling.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np

from pyref.core.arithmetic import at, at_least, at_most, clip, triangle
from pyref.core.declarations import Constant, Field, Stored, derived
from pyref.core.stage import Needs
from pyref.families.equation.noise import Noise
from pyref.families.equation.spec.tables import MEMORY
from pyref.families.equation.stage import TERM_SIZE, EquationStage
from pyref.precision import Real, Vector
from pyref.status import Status


@dataclass(frozen=True)
class Settings:
    memory: Annotated[float | None, MEMORY]


_SUM_SIZE = 2 * TERM_SIZE + 26  # a sum of squares stops growing once they are lost in its rounding


def _learnt(doc: str, low: float | None = 0.0, *, size: int) -> Stored:
    return Stored(doc, learnt=True, low=low, size=size)


@dataclass(slots=True)
class State:
    information: Annotated[
        Vector, _learnt("of each row: the sum of its term's squares, less the earlier rows'", size=_SUM_SIZE)
    ]
    coupling: Annotated[
        Vector, _learnt("the triangle above its unit diagonal, and the targets", None, size=2 * TERM_SIZE)
    ]
    updates: Annotated[Vector, _learnt("how many updates each row remembers", size=25)]
    score: Annotated[
        Vector,
        _learnt(
            "of each row: its term times the error, summed over the last few updates",
            None,
            size=TERM_SIZE + 4,
        ),
    ]
    leverage: Annotated[Vector, _learnt("the share of its information that those updates brought", size=4)]
    scatter: Annotated[
        Vector,
        _learnt("the noise's variance as the scores show it, correlation included", size=_SUM_SIZE + 6),
    ]
    misfit: Annotated[Vector, _learnt("the sum of squared errors that each row remembers", size=_SUM_SIZE)]


class Rotation(NamedTuple):
    row: int
    cosine: Real
    sine: Real
    kept: Real  # share of the row's information
    information: Real
    couplings: Vector


class Solver(EquationStage[Settings, State]):
    noise = Needs(Noise)

    LEAST_EXCITATION = Constant(0.01, "a square under this share of its row's mean teaches nothing")
    FULL_EXCITATION = Constant(0.5, "a square over this share of it lets the row forget at its full rate")
    SCORE_DECAY = Constant(0.9, "in one update")
    SCORE_SHARE = Constant(1 - 0.9**2, "so that white noise gives a scatter equal to its variance")
    EARLY_LOSS = Constant(0.75, "forgets the first linearisations, as this over the number of updates")
    EARLY_UPDATES = Constant(13.0, "softens that at the very start")

    @derived("of a row: a term for each parameter, and the target")
    def COLUMNS(self) -> int:
        return self.n + 1

    @derived("what is left of a term below this share of it is rounding")
    def CANCELLATION(self) -> float:
        return 1000 * self.spec.format.epsilon

    @derived("a term over the smallest one that counts")
    def LARGEST_COUPLING(self) -> float:
        return self.spec.format.largest_term**2

    @derived("share of each row's information that an update may replace")
    def LOSS(self) -> tuple[float, ...]:
        interval = self.model.stride * (self.spec.sample_time or 1.0)
        # A longer memory than this would be lost in the rounding of its sum.
        least = 8 * self.spec.format.epsilon
        return tuple(max(interval / (self._memory(i) + interval), least) for i in self.order)

    @derived("square root of each equation's weight, as a share of the largest")
    def ROW_SCALE(self) -> tuple[float, ...]:
        return tuple(math.sqrt(weight / max(self.model.weights)) for weight in self.model.weights)

    @cached_property
    def order(self) -> list[int]:
        """The parameter of each row. Drift that the model lacks lands on the first."""
        return sorted(range(self.n), key=lambda i: (self._memory(i), not self.model.is_offset(i)))

    @cached_property
    def varying_rows(self) -> list[int]:
        return [row for row, i in enumerate(self.order) if not self.model.is_offset(i)]

    def _memory(self, parameter: int) -> float:
        return self.model.parameters[parameter].memory or self.exact.memory or math.inf

    def conflicts(self) -> Iterator[str]:
        if not self.core.exact.runaway:
            yield "guards.runaway cannot be turned off for an equation, whose numbers always saturate"

    def fields(self) -> list[Field]:
        n = self.n
        return self.declared(
            information=n, coupling=triangle(n), updates=n, score=n, leverage=n, scatter=n, misfit=n
        )

    def reset(self) -> None:
        self.centre_on(self.estimate.state.theta)

    def coupling(self, row: int, column: int) -> Real:
        return self.state.coupling[at(row, column - 1)]

    def centre_on(self, theta: Vector) -> None:
        """Makes theta the solution, and keeps the information."""
        ordered = [theta[i] for i in self.order]
        for i, target in enumerate(ordered):
            for j in range(i + 1, self.n):
                target = target + self.coupling(i, j) * ordered[j]
            self.state.coupling[at(i, self.n - 1)] = clip(target, self.LARGEST_COUPLING)

    def solution(self) -> Vector:
        ordered = self.zeros(self.n)
        for i in reversed(range(self.n)):
            value = self.coupling(i, self.n)
            for j in range(i + 1, self.n):
                value = value - self.coupling(i, j) * ordered[j]
            ordered[i] = self.core.flush(self.saturated(value))
        return [ordered[self.order.index(i)] for i in range(self.n)]

    def weighted(self, row: Vector, equation: int) -> Vector:
        """In the order of the triangle."""
        return [self.ROW_SCALE[equation] * row[i] for i in (*self.order, self.n)]

    def correct(self, row: Vector, equation: int) -> Status:
        given = self.weighted(row, equation)
        x, rotations, shrinkage = list(given), [], self.core.ONE
        for i in range(self.n):
            if self._is_excited(i, x[i], shrinkage * given[i]):
                rotations.append(self._rotate(i, x))
                shrinkage = shrinkage * rotations[-1].cosine
            else:
                for j in range(i + 1, self.n + 1):
                    x[j] = self.saturated(x[j] - x[i] * self.coupling(i, j))
        error = x[self.n]
        if self.noise.rejects(equation, error * error, was_predicted=shrinkage > 0):
            return Status.OUTLIER
        for rotation in rotations:
            self._commit(rotation, error)
        return Status.OK

    def _is_excited(self, i: int, left: Real, given: Real) -> bool:
        """A row without excitation is left alone, so that a steady plant erases nothing."""
        square, state = left * left, self.state
        is_real = square > self.LEAST_INFORMATION and abs(left) > self.CANCELLATION * abs(given)
        return bool(is_real and square * state.updates[i] >= self.LEAST_EXCITATION * state.information[i])

    def _rotate(self, i: int, x: Vector) -> Rotation:
        """Takes term i out of x. For a weak term, the row forgets no more than it brings."""
        before, square, loss = self.state.information[i], x[i] * x[i], self.LOSS[i]
        if not self.model.linear:
            loss = at_least(self.EARLY_LOSS / (self.state.updates[i] + self.EARLY_UPDATES), loss)
        is_full = square * self.state.updates[i] >= self.FULL_EXCITATION * before
        kept = before - (loss * before if is_full else at_most(loss * before, square))
        information = kept + square
        inverse_root = 1 / np.sqrt(information)
        cosine, sine = np.sqrt(kept) * inverse_root, x[i] * inverse_root
        gain, couplings = sine * inverse_root, []
        for j in range(i + 1, self.n + 1):
            old = self.coupling(i, j)
            rest = x[j] - x[i] * old
            # Error feedback keeps small steps, but would cancel badly in a large one.
            couplings.append((cosine * cosine) * old + gain * x[j] if square > kept else old + gain * rest)
            x[j] = self.saturated(cosine * rest)
        return Rotation(i, cosine, sine, kept / before if before > 0 else before, information, couplings)

    def _commit(self, rotation: Rotation, error: Real) -> None:
        state, flush, i, cosine = self.state, self.core.flush, rotation.row, rotation.cosine
        state.information[i] = rotation.information
        for column, coupling in enumerate(rotation.couplings, i):
            state.coupling[at(i, column)] = flush(coupling)
        score = state.score[i] = flush((self.SCORE_DECAY * cosine) * state.score[i] + rotation.sine * error)
        state.leverage[i] = flush(self.SCORE_DECAY * state.leverage[i] + rotation.sine * rotation.sine)
        state.scatter[i] = flush((cosine * cosine) * state.scatter[i] + self.SCORE_SHARE * (score * score))
        state.misfit[i] = flush(rotation.kept * state.misfit[i] + error * error)
        state.updates[i] = rotation.kept * state.updates[i] + 1

    def row_noise(self) -> Vector:
        """For each row, the largest variance among the equations that have its parameter."""
        variances = self.noise.state.noise_variance
        return [max(variances[e] for e in self.model.equations_with(i)) for i in self.order]

    def arm(self) -> None:
        """Until some term clearly explains the target, any error may be signal, so none is rejected."""
        if self.noise.state.armed or not self.noise.warm:
            return
        noise = self.row_noise()
        for i in self.varying_rows or range(self.n):
            explained = self.saturated(self.coupling(i, self.n)) * np.sqrt(self.state.information[i])
            if abs(explained) > self.noise.CLEAR_SIGNAL * np.sqrt(noise[i]):
                self.noise.state.armed = 1
