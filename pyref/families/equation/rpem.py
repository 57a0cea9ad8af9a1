"""Principle 5: where an equation is not linear, a step is only as good as the point that it was taken from.

Each row is the equation linearised at the present theta, so the linear solver takes a Gauss-Newton step: the
recursive prediction-error method. The error damps that step. While theta moves, its motion makes the terms
vary, which is noise and not excitation. What was learnt far from theta is discounted. An estimate that has
lost its way starts again from the guess.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import at_least, at_most, dot
from pyref.core.declarations import Constant, Field, Stored, derived
from pyref.core.stage import Needs, Nothing
from pyref.families.equation.confirmation import Confirmation
from pyref.families.equation.noise import Noise
from pyref.families.equation.noise_floor import NoiseFloor
from pyref.families.equation.protection import Protection
from pyref.families.equation.solver import Solver
from pyref.families.equation.stage import TERM_SIZE, EquationStage
from pyref.families.equation.terms import Equation, Terms
from pyref.precision import Real, Vector
from pyref.spec.entries import Parameter
from pyref.status import Status

_FARTHEST = 30  # times a guess


@dataclass(slots=True)
class State:
    anchor: Annotated[Vector, Stored("theta when the past was last discounted", preset=True, size=TERM_SIZE)]
    mean_theta: Annotated[Vector, Stored("over the last few updates", preset=True, size=TERM_SIZE)]
    stranded: Annotated[int, Stored("samples in a row that had terms only at the guess", learnt=True)]
    fruitless: Annotated[int, Stored("updates in a row that neither moved nor explained", learnt=True)]


class Rpem(EquationStage[Nothing, State]):
    solver, terms, noise, floor = Needs(Solver), Needs(Terms), Needs(Noise), Needs(NoiseFloor)
    confirmation, protection = Needs(Confirmation), Needs(Protection)

    LONGEST_STEP = Constant(0.25, "as a share of the parameter")
    DISCOUNT = Constant(0.1, "what stays of the information, each time that theta has moved a longest step")
    QUICK_MEMORY = Constant(32.0, "updates, in place of the noise's memory while a row is blank")
    MOTION_GAIN = Constant(1 / 16, "of theta's running mean")
    MOTION_NOISE = Constant(math.sqrt(8), "a term's noise, over its share of theta's motion")
    LONGEST_STRANDING = Constant(16, "samples")
    LONGEST_SEARCH = Constant(100, "fruitless updates")

    @property
    def active(self) -> bool:
        return not self.model.linear

    @derived("how far each guess may be off")
    def GUESS_SPREAD(self) -> tuple[float, ...]:
        least = 1 / self.spec.format.largest_term
        return tuple(max(self._spread(each), least) for each in self.model.parameters)

    @derived("past this size, a parameter is lost")
    def FARTHEST(self) -> tuple[float, ...]:
        largest = self.spec.format.largest_term
        return tuple(min(_FARTHEST * abs(each.guess or largest), largest) for each in self.model.parameters)

    def _spread(self, parameter: Parameter) -> float:
        """Half the guess. A guess of 0 takes its size from its bounds, or from the other guesses."""
        if parameter.spread:
            return parameter.spread
        (low, high), others = parameter.bounds, self.model.parameters
        alike = max(abs(each.guess or 0) for each in others if each.unit == parameter.unit)
        largest = max(1.0, *(abs(each.guess or 0) for each in others))
        bounded = (high - low) / 2 if math.isfinite(high - low) else 0.0
        return (abs(parameter.guess or 0) or bounded or alike or largest) / 2

    def conflicts(self) -> Iterator[str]:
        for parameter in self.model.parameters:
            if parameter.guess is None:
                yield (
                    f"parameters.{parameter.name} has no guess; the equation is not linear in its "
                    f"parameters, so it needs one for each, such as {parameter.name} = {{ guess = 1.5 }}"
                )

    def fields(self) -> list[Field]:
        return self.declared(
            anchor=self.n, mean_theta=self.n, stranded=self.LONGEST_STRANDING, fruitless=self.LONGEST_SEARCH
        )

    def reset(self) -> None:
        self.state.anchor, self.state.mean_theta = (list(self.estimate.state.theta) for _ in range(2))

    def watch(self, equation: Equation, values: dict[str, Real]) -> Status:
        """A theta at which the terms are undefined could never learn again."""
        guess = dict(zip(self.spec.parameter_names, self.estimate.THETA0, strict=True))
        if self.terms.at(equation, values | guess) is not None:
            self.state.stranded += 1
        return self.pipeline.restart() if self.state.stranded >= self.LONGEST_STRANDING else Status.OK

    def noise_memory(self) -> Real:
        return self.QUICK_MEMORY if any(map(self.floor.is_blank, range(self.n))) else self.noise.NOISE_MEMORY

    def motion(self) -> Real:
        """The share of each term that theta's own motion makes noise."""
        theta, mean, largest = self.estimate.state.theta, self.state.mean_theta, self.core.ZERO
        for i in range(self.n):
            mean[i] = self.core.flush(mean[i] + self.MOTION_GAIN * (theta[i] - mean[i]))
            largest = at_least(self._relative(i, theta[i] - mean[i]), largest)
        return at_most(self.MOTION_NOISE * largest, self.LARGEST_TERM)

    def _relative(self, i: int, change: Real) -> Real:
        return abs(change) / at_least(abs(self.estimate.state.theta[i]), self.GUESS_SPREAD[i])

    def damping(self, row: Vector, equation: int) -> Vector:
        """The least information of each row, which keeps its step within its size."""
        theta = self.estimate.state.theta
        error = self.solver.ROW_SCALE[equation] * self.saturated(row[-1] - dot(theta, row))
        roots = (error / at_least(0.5 * abs(theta[i]), self.GUESS_SPREAD[i]) for i in self.solver.order)
        return [root * root for root in map(self.saturated, roots)]

    def limited(self, solution: Vector) -> Vector:
        """The whole step is shortened, so that it keeps its direction."""
        theta, longest = self.estimate.state.theta, self.LONGEST_STEP
        for i in range(self.n):
            longest = at_least(self._relative(i, solution[i] - theta[i]), longest)
        share = self.LONGEST_STEP / longest
        return [
            self.core.flush(self.saturated(now + share * (to - now)))
            for now, to in zip(theta, solution, strict=True)
        ]

    def is_far(self) -> bool:
        return any(
            abs(value) > far for value, far in zip(self.estimate.state.theta, self.FARTHEST, strict=True)
        )

    def is_fruitless(self) -> bool:
        """After an update. It discounts the past if theta has moved far."""
        state, theta = self.state, self.estimate.state.theta
        moves = zip(theta, state.anchor, self.GUESS_SPREAD, strict=True)
        moved = any(
            abs(now - then) > self.LONGEST_STEP * at_least(abs(then), spread) for now, then, spread in moves
        )
        if moved:
            self._discount()
        explains = any(self.protection.explains(i, self.core.ZERO) for i in self.solver.varying_rows)
        state.fruitless = 0 if moved or explains else min(state.fruitless + 1, self.LONGEST_SEARCH)
        return bool(state.fruitless >= self.LONGEST_SEARCH)

    def _discount(self) -> None:
        """Rows that were linearised far from the present theta mislead."""
        known = self.solver.state
        self.state.anchor = list(self.estimate.state.theta)
        for i in range(self.n):
            known.information[i] = at_least(self.DISCOUNT * known.information[i], self.LEAST_INFORMATION)
            known.misfit[i] = self.core.flush(self.DISCOUNT * known.misfit[i])
            known.updates[i], self.confirmation.state.confirmed[i] = self.noise.WARM_UP, self.core.ZERO
