"""P = U D U', in units of each element's scale. U is packed without its diagonal of ones."""

import zlib
from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import at, at_least, at_most, dot, triangle
from pyref.core.declarations import Constant, Field, Stored, derived
from pyref.core.stage import Needs, Nothing
from pyref.families.states.elements import Elements
from pyref.families.states.stage import COUPLING_SIZE, NARROWEST_SIZE, WIDEST_SIZE, FilterStage
from pyref.precision import Real, Vector


@dataclass(slots=True)
class State:
    diagonal: Annotated[Vector, Stored("D, in P = U D U'", preset=True, low=0.0, size=WIDEST_SIZE + 1)]
    upper: Annotated[
        Vector, Stored("U above its diagonal, column by column", learnt=True, size=COUPLING_SIZE)
    ]
    scaling: Annotated[int, Stored("a hash of the units that those two are in", preset=True)]


class Covariance(FilterStage[Nothing, State]):
    elements = Needs(Elements)

    UNKNOWN_VARIANCE = Constant(65536.0, "of a state whose starting signal has not come")
    STALE_SHARE = Constant(
        0.25, "of a parameter's first variance, past which it is neither moved nor trusted"
    )

    @derived("the unit of each element's covariance")
    def SCALE(self) -> tuple[float, ...]:
        return tuple(each.scale for each in self.model.elements)

    @derived("tells an image whose covariance is in other units")
    def SCALING(self) -> int:
        return zlib.crc32(repr([each.scale for each in self.model.elements]).encode()) % 32768

    @derived("the square of each element's spread")
    def START_VARIANCE(self) -> tuple[float, ...]:
        return tuple((each.spread / each.scale) ** 2 for each in self.model.elements)

    @derived("a variance saturates here")
    def WIDEST(self) -> float:
        return self.spec.format.power_of_two(WIDEST_SIZE)

    @derived("the least variance, which keeps U finite")
    def NARROWEST(self) -> float:
        return self.spec.format.power_of_two(NARROWEST_SIZE)

    def fields(self) -> list[Field]:
        return self.declared(diagonal=self.n, upper=triangle(self.n - 1))

    def reset(self) -> None:
        self.state.diagonal, self.state.scaling = list(self.START_VARIANCE), self.SCALING

    def restored(self) -> None:
        if self.state.scaling != self.SCALING:
            self.pipeline.reset()
        self.state.diagonal = [at_least(value, self.NARROWEST) for value in self.state.diagonal]

    def reopen(self) -> None:
        """Makes the states as uncertain as at the start. They come first, so nothing else changes."""
        awaited = self.elements.state.awaited
        for i in range(len(self.model.states)):
            self.state.diagonal[i] = (
                self.UNKNOWN_VARIANCE if awaited and awaited[i] else self.START_VARIANCE[i]
            )
            for j in range(i + 1, self.n):
                self.state.upper[at(i, j - 1)] = self.core.ZERO

    def variance(self, i: int) -> Real:
        total = self.state.diagonal[i]
        for j in range(i + 1, self.n):
            coupling = self.state.upper[at(i, j - 1)]
            total = total + (coupling * self.state.diagonal[j]) * coupling
        return at_most(total, self.WIDEST)

    def is_stale(self, i: int) -> bool:
        """Whether it is a parameter that the data have left alone for about its memory."""
        is_parameter = i >= len(self.model.states)
        return is_parameter and bool(self.variance(i) > self.STALE_SHARE * self.START_VARIANCE[i])

    def factor(self) -> list[Vector]:
        """U, written out."""
        zero, one, upper = self.core.ZERO, self.core.ONE, self.state.upper
        return [
            [*[zero] * i, one, *(upper[at(i, j - 1)] for j in range(i + 1, self.n))] for i in range(self.n)
        ]

    def projected(self, gradient: dict[int, Real]) -> Vector:
        """U' times a gradient, of which only the elements that can be other than 0 are given."""
        shares = []
        for j in range(self.n):
            total = gradient.get(j, self.core.ZERO)
            for i in (i for i in gradient if i < j):
                total = total + self.state.upper[at(i, j - 1)] * gradient[i]
            shares.append(self.saturated(total))
        return shares

    def variance_along(self, shares: Vector) -> Real:
        return dot([d * share for d, share in zip(self.state.diagonal, shares, strict=True)], shares)

    def rebuild(self, rows: list[Vector], noise: Vector) -> None:
        """P = W D W' + diag(noise) for the matrix W of these rows, by Thornton's weighted Gram-Schmidt."""
        n, state, old = self.n, self.state, list(self.state.diagonal)
        mixing = [[self.core.ZERO] * n for _ in range(n)]  # the noise's own columns, above their diagonal
        for j in reversed(range(n)):
            first = 0 if j < len(self.model.states) else j  # nothing moves a parameter's row
            weighted = [(old[k] * rows[j][k], rows, k) for k in range(first, n)]
            weighted += [(noise[k] * mixing[j][k], mixing, k) for k in range(j + 1, n)]
            variance = noise[j]
            for weight, matrix, k in weighted:
                variance = variance + weight * matrix[j][k]
            inverse = 1 / variance
            for i in range(j):
                shared = dot(
                    [weight for weight, _, _ in weighted], [matrix[i][k] for _, matrix, k in weighted]
                )
                coupling = state.upper[at(i, j - 1)] = self.core.flush(self.saturated(shared * inverse))
                for _, matrix, k in weighted:
                    matrix[i][k] = matrix[i][k] - coupling * matrix[j][k]
                mixing[i][j] = -coupling
            state.diagonal[j] = at_most(variance, self.WIDEST)

    def absorb(self, shares: Vector, noise: Real) -> tuple[Vector, Real]:
        """Bierman's update for one reading. Returns P times its gradient, and 1/(its error's variance)."""
        state, total, inverse = self.state, noise, 1 / noise
        gain: Vector = []
        for j, share in enumerate(shares):
            weighted, pull, before = state.diagonal[j] * share, share * inverse, total
            total = before + weighted * share
            inverse = 1 / total
            state.diagonal[j] = at_least(state.diagonal[j] * (before * inverse), self.NARROWEST)
            for i in range(j):
                coupling = state.upper[at(i, j - 1)]
                state.upper[at(i, j - 1)] = self.core.flush(self.saturated(coupling - gain[i] * pull))
                gain[i] = gain[i] + coupling * weighted
            gain.append(weighted)
        return gain, inverse

    def isolate(self, index: int, deviation: Real) -> None:
        """Gives one element this deviation, and no tie to the others, whose own covariance stays."""
        rows, noise = self.factor(), [self.NARROWEST] * self.n
        scaled = self.saturated(deviation / self.SCALE[index])
        rows[index], noise[index] = (
            [self.core.ZERO] * self.n,
            at_least(at_most(scaled * scaled, self.WIDEST), self.NARROWEST),
        )
        self.rebuild(rows, noise)
