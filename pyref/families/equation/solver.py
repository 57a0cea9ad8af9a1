"""Least squares by Givens rotations in information form, with a memory for each parameter.

It starts from no information, so it needs no p0. Row i of the triangle says that parameter i, plus the later
ones times their couplings, equals the last coupling. Other stages decide what a row learns and forgets.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np

from pyref.core.arithmetic import at, clip, triangle
from pyref.core.declarations import Constant, Field, derived
from pyref.families.equation.stage import SUM_SIZE, TERM_SIZE, EquationStage, learnt
from pyref.precision import Real, Vector
from pyref.spec.entries import MEMORY

_SCORE_DECAY = 31 / 32


@dataclass(frozen=True)
class Settings:
    memory: Annotated[float | None, MEMORY]


@dataclass(slots=True)
class State:
    information: Annotated[
        Vector, learnt("of each row: the sum of its term's squares, less the earlier rows'", SUM_SIZE)
    ]
    coupling: Annotated[
        Vector, learnt("the triangle above its unit diagonal, and the targets", 2 * TERM_SIZE, None)
    ]
    target_carry: Annotated[Vector, learnt("what rounding has kept out of each target", 2 * TERM_SIZE, None)]
    updates: Annotated[Vector, learnt("how many updates each row remembers", 25)]
    score: Annotated[
        Vector,
        learnt("of each row: its term times the error, over the last few updates", TERM_SIZE + 6, None),
    ]
    leverage: Annotated[Vector, learnt("the share of its information that those updates brought", 6)]
    scatter: Annotated[
        Vector, learnt("the noise's variance as the scores show it, correlation included", SUM_SIZE + 8)
    ]
    misfit: Annotated[Vector, learnt("the sum of squared errors that each row remembers", SUM_SIZE)]


class Rotation(NamedTuple):
    row: int
    term: Real  # what was left of it
    loss: Real  # share of its past that the row forgets
    kept: Real  # of its information
    cosine: Real
    sine: Real
    couplings: Vector
    carry: Real


class Solver(EquationStage[Settings, State]):
    SCORE_DECAY = Constant(_SCORE_DECAY, "in one update")
    SCORE_SHARE = Constant(1 - _SCORE_DECAY**2, "so that white noise gives a scatter equal to its variance")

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
        return tuple(max(interval / (self.memory(i) + interval), least) for i in self.order)

    @derived("square root of each equation's weight, as a share of the largest")
    def ROW_SCALE(self) -> tuple[float, ...]:
        return tuple(math.sqrt(weight / max(self.model.weights)) for weight in self.model.weights)

    @cached_property
    def order(self) -> list[int]:
        """The parameter of each row. Drift that the model lacks lands on the first."""
        return sorted(range(self.n), key=lambda i: (self.memory(i), not self.model.is_offset(i)))

    @cached_property
    def varying_rows(self) -> list[int]:
        return [row for row, i in enumerate(self.order) if not self.model.is_offset(i)]

    @property
    def is_weighted(self) -> bool:
        return len(set(self.model.weights)) > 1

    def memory(self, parameter: int) -> float:
        return self.model.parameters[parameter].memory or self.exact.memory or math.inf

    def conflicts(self) -> Iterator[str]:
        if not self.core.exact.runaway:
            yield "guards.runaway cannot be turned off for an equation, whose numbers always saturate"

    def fields(self) -> list[Field]:
        rows = ("information", "target_carry", "updates", "score", "leverage", "scatter", "misfit")
        return self.declared(coupling=triangle(self.n), **dict.fromkeys(rows, self.n))

    def has_row(self, equation: int, i: int) -> bool:
        """Whether the equation has the row's parameter."""
        return equation in self.model.equations_with(self.order[i])

    def reset(self) -> None:
        self.centre_on(self.estimate.state.theta)

    def coupling(self, row: int, column: int) -> Real:
        return self.state.coupling[at(row, column - 1)]

    def centre_on(self, theta: Vector) -> None:
        """Makes theta the solution, and keeps the information."""
        ordered, self.state.target_carry = [theta[i] for i in self.order], self.zeros(self.n)
        for i, target in enumerate(ordered):
            for j in range(i + 1, self.n):
                target = target + self.coupling(i, j) * ordered[j]
            self.state.coupling[at(i, self.n - 1)] = clip(target, self.LARGEST_COUPLING)

    def solution(self, couplings: Vector) -> Vector:
        ordered = self.zeros(self.n)
        for i in reversed(range(self.n)):
            value = couplings[at(i, self.n - 1)]
            for j in range(i + 1, self.n):
                value = value - couplings[at(i, j - 1)] * ordered[j]
            ordered[i] = self.core.flush(self.saturated(value))
        return [ordered[self.order.index(i)] for i in range(self.n)]

    def weighted(self, row: Vector, equation: int) -> Vector:
        """In the order of the triangle."""
        return [self.ROW_SCALE[equation] * row[i] for i in (*self.order, self.n)]

    def is_real(self, left: Real, given: Real) -> bool:
        """Whether what is left of a term is more than the rounding of what it was."""
        return bool(left * left > self.LEAST_INFORMATION and abs(left) > self.CANCELLATION * abs(given))

    def pass_by(self, i: int, x: Vector) -> None:
        """Takes term i out of x by what its row knows already."""
        for j in range(i + 1, self.n + 1):
            x[j] = self.saturated(x[j] - x[i] * self.coupling(i, j))

    def rotate(self, i: int, x: Vector, loss: Real, kept: Real) -> Rotation:
        """Takes term i out of x, and works out what its row would learn."""
        square = x[i] * x[i]
        inverse_root = 1 / np.sqrt(kept + square)
        cosine, sine = np.sqrt(kept) * inverse_root, x[i] * inverse_root
        gain, couplings, carry = sine * inverse_root, [], self.core.ZERO
        for j in range(i + 1, self.n + 1):
            old = self.coupling(i, j)
            rest = x[j] - x[i] * old
            if square > kept:  # error feedback keeps small steps, but would cancel badly in a large one
                couplings.append((cosine * cosine) * old + gain * x[j])
            elif j < self.n:
                couplings.append(old + gain * rest)
            else:  # Kahan's sum, as a long memory's steps are under the rounding
                step = gain * rest + self.state.target_carry[i]
                couplings.append(old + step)
                carry = step - (couplings[-1] - old)
            x[j] = self.saturated(cosine * rest)
        return Rotation(i, x[i], loss, kept, cosine, sine, couplings, carry)

    def commit(self, rotation: Rotation, error: Real, equation: int) -> None:
        state, flush, i, cosine = self.state, self.core.flush, rotation.row, rotation.cosine
        if self.has_row(equation, i):
            share = 1 - rotation.loss
            state.misfit[i] = flush(share * state.misfit[i] + error * error)
            state.updates[i] = share * state.updates[i] + 1
        state.information[i] = rotation.kept + rotation.term * rotation.term
        for column, coupling in enumerate(rotation.couplings, i):
            state.coupling[at(i, column)] = flush(coupling)
        state.target_carry[i] = flush(rotation.carry)
        score = state.score[i] = flush((self.SCORE_DECAY * cosine) * state.score[i] + rotation.sine * error)
        state.leverage[i] = flush(self.SCORE_DECAY * state.leverage[i] + rotation.sine * rotation.sine)
        state.scatter[i] = flush((cosine * cosine) * state.scatter[i] + self.SCORE_SHARE * (score * score))
