"""A guess with a spread is a prior. It is joined to what the data say after each update, and never forgotten.

Its weight is the noise's variance over the spread's square, as if it were one more reading. The solver's own
triangle stays free of it, so a wrong prior cannot pass for data.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from pyref.core.arithmetic import at, triangle
from pyref.core.declarations import Field, Stored, derived
from pyref.core.stage import Needs, Nothing
from pyref.families.equation.noise import Noise
from pyref.families.equation.noise_floor import NoiseFloor
from pyref.families.equation.solver import Solver
from pyref.families.equation.stage import EquationStage
from pyref.precision import Real, Vector


@dataclass(slots=True)
class State:
    posterior: Annotated[Vector, Stored("the solver's couplings, with the priors", learnt=True, saved=False)]
    prior_information: Annotated[Vector, Stored("what those add to each row", learnt=True, saved=False)]


class Prior(EquationStage[Nothing, State]):
    solver, noise, floor = Needs(Solver), Needs(Noise), Needs(NoiseFloor)

    @property
    def active(self) -> bool:
        return any(parameter.spread for parameter in self.model.parameters)

    @derived("of each prior; 1 for a parameter without any")
    def PRIOR_SPREAD(self) -> tuple[float, ...]:
        least = 1 / self.spec.format.largest_term
        return tuple(max(each.spread or 1.0, least) for each in self.model.parameters)

    @cached_property
    def rows(self) -> dict[int, int]:
        """The row and the parameter of each prior."""
        return {row: i for row, i in enumerate(self.solver.order) if self.model.parameters[i].spread}

    def fields(self) -> list[Field]:
        return self.declared(posterior=triangle(self.n), prior_information=self.n)

    def restored(self) -> None:
        self.join()

    def join(self) -> None:
        """A blank row's information is noise, which must not outweigh its prior."""
        known = self.solver.state
        self.state.posterior, self.state.prior_information = list(known.coupling), self.zeros(self.n)
        information = list(known.information)
        for row in (row for row in self.rows if self.floor.is_blank(row)):
            information[row] = self.core.ZERO
        for row, i in self.rows.items():
            variance = self.noise.least_variance(self.model.equations_with(i))
            root = self.saturated(np.sqrt(variance) / self.PRIOR_SPREAD[i])
            x = self.zeros(self.n + 1)
            x[row], x[self.n] = root, self.saturated(root * self.estimate.THETA0[i])
            for later in range(row, self.n):
                self._rotate(later, x, information)

    def _rotate(self, i: int, x: Vector, information: Vector) -> None:
        state, square = self.state, x[i] * x[i]
        if not square > self.LEAST_INFORMATION:
            return
        inverse_root: Real = 1 / np.sqrt(information[i] + square)
        cosine, gain = np.sqrt(information[i]) * inverse_root, (x[i] * inverse_root) * inverse_root
        for j in range(i + 1, self.n + 1):
            old = state.posterior[at(i, j - 1)]
            state.posterior[at(i, j - 1)] = self.core.flush((cosine * cosine) * old + gain * x[j])
            x[j] = self.saturated(cosine * (x[j] - x[i] * old))
        information[i] = information[i] + square
        state.prior_information[i] = state.prior_information[i] + square
