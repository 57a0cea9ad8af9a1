"""Principle 4: only a good value is protected from weak data.

A row that forgot at a steady rate would lose its parameter while the plant rests. So it learns only from a
term that adds to what it knows, and forgets no more than that brings. But that would also keep a bad value
for ever. A row is free of it when its value is imprecise, when the errors keep one sign, or when the term is
strong enough to check the value. A value that goes unchecked for its memory grows stale, which counts against
the quantities that lean on it.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from pyref.core.arithmetic import at_least, at_most
from pyref.core.declarations import Constant, Field, Stored, derived
from pyref.core.stage import Needs, Nothing
from pyref.families.equation.confirmation import Confirmation
from pyref.families.equation.noise import Noise
from pyref.families.equation.solver import Solver
from pyref.families.equation.stage import EquationStage
from pyref.precision import Real, Vector

TRUSTED_DEVIATION = 0.1


@dataclass(slots=True)
class State:
    stale: Annotated[
        Vector, Stored("how much of each row's memory has gone unchecked", learnt=True, low=0.0, high=1.0)
    ]


class Protection(EquationStage[Nothing, State]):
    solver, noise, confirmation = Needs(Solver), Needs(Noise), Needs(Confirmation)

    LEAST_EXCITATION = Constant(0.01, "a square under this share of its row's mean teaches nothing")

    @derived("a parameter is judged as if it were at least this large, as its tolerance asks")
    def LEAST_SIZE(self) -> tuple[float, ...]:
        return tuple((each.tolerance or 0.0) / TRUSTED_DEVIATION for each in self.model.parameters)

    @property
    def ageing_rows(self) -> list[int]:
        return [row for row, i in enumerate(self.solver.order) if self.solver.memory(i) < float("inf")]

    def fields(self) -> list[Field]:
        return self.declared(stale=self.n)

    def size(self, i: int) -> Real:
        parameter = self.solver.order[i]
        return at_least(abs(self.estimate.state.theta[parameter]), self.LEAST_SIZE[parameter])

    def explains(self, i: int, variance: Real) -> bool:
        """Whether the value's part in the data is well above the errors, so that it is not poor."""
        explained = at_most(self.size(i) * np.sqrt(self.confirmation.state.confirmed[i]), 1 / self.core.TINY)
        return bool(explained * explained >= self.noise.MARGIN * (self.solver.state.misfit[i] + variance))

    def lags(self, i: int, variance: Real) -> bool:
        known = self.solver.state
        return bool(known.score[i] * known.score[i] > (self.noise.CLEAR * variance) * known.leverage[i])

    def is_free(self, i: int, term: Real, variance: Real) -> bool:
        effect = at_most(self.size(i) * abs(term), self.LARGEST_TERM)
        checks = effect * effect > self.noise.CLEAR * variance
        return bool(checks or self.lags(i, variance) or not self.explains(i, variance))

    def adds(self, i: int, term: Real) -> bool:
        known = self.solver.state
        return bool((term * term) * known.updates[i] >= self.LEAST_EXCITATION * known.information[i])

    def age(self, learnt: set[int]) -> None:
        """After an update."""
        stale, solver = self.state.stale, self.solver
        for i in self.ageing_rows:
            if i in learnt:
                stale[i] = self.core.flush(solver.SCORE_DECAY * stale[i])
            elif not self.confirmation.state.alarm:
                stale[i] = stale[i] + solver.LOSS[i] * (1 - stale[i])
