"""The O(n^2) search of `minmax`: preconditioned conjugate gradients, rescaling after each."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from pyref.core.arithmetic import clip, dot, triangle
from pyref.core.declarations import GUARDED_SIZE, Field, Stored
from pyref.families.regression.solvers.minmax import Minmax, Problem, Settings, State
from pyref.families.regression.solvers.triangular import (
    divide,
    divide_transposed,
    multiply,
    multiply_transposed,
    rotate_in,
)
from pyref.precision import Real, Vector


@dataclass(slots=True)
class QuadraticState(State):
    preconditioner: Annotated[
        Vector, Stored("S, with S'S = R'R + diag(loading)", learnt=True, least_diagonal=0)
    ]
    loading: Annotated[Vector, Stored("the ridge that S holds for each parameter", learnt=True, low=0)]
    ridge: Annotated[
        Real, Stored("the last ridge, relative to the data's size", learnt=True, low=0, size=GUARDED_SIZE)
    ]
    next_loaded: Annotated[int, Stored("whose loading is renewed next", learnt=True)]


class QuadraticMinmax(Minmax[Settings, QuadraticState]):
    def fields(self) -> list[Field]:
        n = self.n
        return self.declared(
            triangle=triangle(n + 1), preconditioner=triangle(n), loading=n, next_loaded=n - 1
        )

    def _solve(self, problem: Problem, x: Vector, root: Real) -> Real:
        self._precondition(problem, x, root)
        self.state.ridge = super()._solve(problem, x, root)
        return self.state.ridge

    def _precondition(self, problem: Problem, x: Vector, root: Real) -> None:
        """Add the sample to S, and top up one parameter's loading towards the ridge."""
        state, core, n, shrink = self.state, self.core, self.n, problem.shrink
        state.preconditioner = self._faded(state.preconditioner, root)
        state.loading = [core.flush(value * self.forgetting.state.forgetting) for value in state.loading]
        rotate_in(core, state.preconditioner, list(x), 0, n)
        j, target = state.next_loaded, problem.trace * core.real(1 / n)
        if state.ridge > 0 and state.ridge < (target * shrink) * shrink:
            target = (state.ridge / shrink) / shrink
        if target > state.loading[j]:
            row = [np.sqrt(target - state.loading[j]) if k == j else core.ZERO for k in range(n)]
            rotate_in(core, state.preconditioner, row, j, n)
            state.loading[j] = core.flush(target)
        state.next_loaded = (j + 1) % n

    def _search(self, problem: Problem, ridge: Real) -> Real:
        core, theta = self.core, self.estimate.state.theta
        factor = [clip(value * problem.shrink, core.RUNAWAY) for value in self.state.preconditioner]
        direction, previous = [core.ZERO] * self.n, core.ONE
        for _ in range(self.settings.iterations):
            gaps = [
                z - value for z, value in zip(problem.z, multiply(core, problem.data, theta), strict=True)
            ]
            pulls = multiply_transposed(core, problem.data, gaps)
            r = [pull - ridge * value for pull, value in zip(pulls, theta, strict=True)]
            s = divide(core, factor, divide_transposed(core, factor, r))
            progress = dot(r, s)
            if not progress > 0:
                break
            carry, previous = core.quotient(progress, previous), progress
            direction = [clip(new + carry * old, core.RUNAWAY) for new, old in zip(s, direction, strict=True)]
            fitted = multiply(core, problem.data, direction)
            length = core.quotient(dot(r, direction), dot(fitted, fitted) + ridge * dot(direction, direction))
            theta[:] = [clip(old + length * d, core.RUNAWAY) for old, d in zip(theta, direction, strict=True)]
            ridge = self._rescale(problem)
            if not ridge > 0:
                return self._reseed(problem)
        return ridge
