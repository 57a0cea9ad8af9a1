"""The recursive prediction-error method, for equations that are not linear in their parameters.

Each row is the equation linearised at the present theta, so the linear solver takes a Gauss-Newton step.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from pyref.core.arithmetic import at_least, clip
from pyref.core.declarations import Constant, Field, Stored, derived
from pyref.core.stage import Needs, Nothing
from pyref.families.equation.solver import Solver
from pyref.families.equation.spec.model import Parameter
from pyref.families.equation.stage import TERM_SIZE, EquationStage
from pyref.families.equation.terms import Terms
from pyref.precision import Real, Vector
from pyref.status import Status


@dataclass(slots=True)
class State:
    anchor: Annotated[Vector, Stored("theta when the past was last discounted", preset=True, size=TERM_SIZE)]
    stranded: Annotated[int, Stored("samples in a row that had terms only at the guess", learnt=True)]


class Rpem(EquationStage[Nothing, State]):
    solver, terms = Needs(Solver), Needs(Terms)

    GUESS_WEIGHT = Constant(0.1, "the guess's noise, as a share of the variance that its spread causes")
    LONGEST_STEP = Constant(0.25, "as a share of the parameter")
    NEAR_ZERO = Constant(
        0.1, "a parameter counts as at least this share of its spread, so it can change sign"
    )
    DISCOUNT = Constant(0.6, "of what was learnt, each time that theta has moved a longest step")
    LONGEST_STRANDING = Constant(16, "samples")

    @derived("how far each guess may be off")
    def GUESS_SPREAD(self) -> tuple[float, ...]:
        least = 1 / self.spec.format.largest_term
        return tuple(max(self._spread(each), least) for each in self.model.parameters)

    @derived("the same, but 0 where a guess of 0 gives no size")
    def KNOWN_SPREAD(self) -> tuple[float, ...]:
        sized = any(each.guess for each in self.model.parameters)
        return tuple(self._spread(each) if each.guess or not sized else 0.0 for each in self.model.parameters)

    def _spread(self, parameter: Parameter) -> float:
        """Half the guess. A guess of 0 takes its size from its bounds, or from the other guesses."""
        (low, high), others = parameter.bounds, self.model.parameters
        alike = max(abs(each.guess or 0) for each in others if each.unit == parameter.unit)
        largest = max(1.0, *(abs(each.guess or 0) for each in others))
        bounded = (high - low) / 2 if math.isfinite(high - low) else 0.0
        return (abs(parameter.guess or 0) or bounded or alike or largest) / 2

    def conflicts(self) -> Iterator[str]:
        for parameter in self.model.parameters:
            if parameter.guess is None:
                why = "rpem" if self.model.linear else "the equation is not linear in its parameters, so it"
                yield (
                    f"parameters.{parameter.name} has no guess; {why} needs one for each, "
                    f"such as {parameter.name} = {{ guess = 1.5 }}"
                )

    def fields(self) -> list[Field]:
        return self.declared(anchor=self.n, stranded=not self.model.linear and self.LONGEST_STRANDING)

    def reset(self) -> None:
        self.state.anchor = list(self.estimate.state.theta)

    def watch(self, values: dict[str, Real], defined: bool) -> Status:
        """A theta at which the terms are undefined could never learn again."""
        lost = not defined and self.terms.at(values, self.estimate.THETA0) is not None
        self.state.stranded = self.state.stranded + 1 if lost else 0
        return self.pipeline.restart() if self.state.stranded >= self.LONGEST_STRANDING else Status.OK

    def weigh_guess(self, rows: list[Vector]) -> None:
        """Before the first update. Its scatter keeps a parameter untrusted until data outweigh the guess."""
        solver, variance = self.solver, self.core.ZERO
        if solver.state.information[0] > 0:
            return
        for equation, row in enumerate(rows):
            for i in range(self.n):
                effect = self.saturated((solver.ROW_SCALE[equation] * row[i]) * self.KNOWN_SPREAD[i])
                variance = variance + self.GUESS_WEIGHT * (effect * effect)
        if variance > self.LEAST_INFORMATION:
            for place, i in enumerate(solver.order):
                root = self.saturated(np.sqrt(variance) / self.GUESS_SPREAD[i])
                solver.state.information[place] = at_least(root * root, self.LEAST_INFORMATION)
                solver.state.scatter[place], solver.state.updates[place] = variance, self.core.ONE

    def limited(self, solution: Vector) -> Vector:
        limited = []
        for i, value in enumerate(self.estimate.state.theta):
            reach = self.LONGEST_STEP * at_least(abs(value), self.NEAR_ZERO * self.GUESS_SPREAD[i])
            limited.append(self.core.flush(value + clip(solution[i] - value, reach)))
        return limited

    def discount(self) -> None:
        """Rows that were linearised far from the present theta mislead."""
        theta, learnt, noise = self.estimate.state.theta, self.solver.state, self.solver.noise
        moves = zip(theta, self.state.anchor, self.GUESS_SPREAD, strict=True)
        if any(
            abs(now - then) > self.LONGEST_STEP * at_least(abs(then), spread) for now, then, spread in moves
        ):
            self.state.anchor = list(theta)
            noise.state.outlier_rate = at_least(noise.state.outlier_rate, noise.LASTING_RATE)
            for i in range(self.n):
                learnt.information[i] = at_least(
                    self.DISCOUNT * learnt.information[i], self.LEAST_INFORMATION
                )
                learnt.misfit[i] = self.core.flush(self.DISCOUNT * learnt.misfit[i])
                learnt.updates[i] = at_least(self.DISCOUNT * learnt.updates[i], self.core.ONE)
