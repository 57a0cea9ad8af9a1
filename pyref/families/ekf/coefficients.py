"""The estimate in difference form, which keeps a slow plant exact in float32. Theta is computed from it.

With D for the backward difference, the model is D^na y(t) = beta'z(t) - sum of alpha_k D^k y(t-1).
z holds 1 for an offset; then, for each input, its newest value and the increments from there backwards.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import comb
from typing import Annotated

from pyref.core.arithmetic import at, dot
from pyref.core.declarations import Field, Stored, derived
from pyref.core.estimate import Estimate
from pyref.core.stage import Needs, Nothing
from pyref.families.regression.polynomials import Block
from pyref.families.regression.stage import RegressionStage
from pyref.precision import Real, Vector

MAX_ORDER = 8  # a higher difference of a reading is all noise
COEFFICIENT_SIZE = 39  # each is a sum of theta's elements, with weights that total under 2^7


@dataclass(slots=True)
class State:
    coefficients: Annotated[
        Vector,
        Stored("the estimate in difference form: beta, then alpha", size=COEFFICIENT_SIZE, preset=True),
    ]


class Coefficients(RegressionStage[Nothing, State]):
    estimate = Needs(Estimate)

    @derived("order of A, and so the number of alphas")
    def ORDER(self) -> int:
        return self.model.na

    @derived("number of betas, which the alphas follow")
    def BETAS(self) -> int:
        return self.n - self.model.na

    @derived("(-1)^i C(k, i) at AT(i, k): it turns delays into differences, and back")
    def BINOMIAL(self) -> tuple[float, ...] | None:
        return tuple((-1.0) ** i * comb(k, i) for k in range(self.model.na) for i in range(k + 1)) or None

    @derived("set_theta refuses a larger value")
    def THETA_LIMIT(self) -> float:
        return self.spec.format.theta_limit

    def conflicts(self) -> Iterator[str]:
        if self.model.na > MAX_ORDER:
            yield f"model.na is {self.model.na}, but {self.spec.kind} takes at most {MAX_ORDER}"

    def fields(self) -> list[Field]:
        return self.declared(coefficients=self.n)

    def first_beta(self, block: Block) -> int:
        return block.first - self.model.na + self.model.offset

    @property
    def alpha(self) -> Vector:
        return self.state.coefficients[self.BETAS :]

    def differenced(self, x: Vector) -> Vector:
        """z, from the ordinary regressor."""
        z = [self.core.ONE] * self.model.offset + x[: self.model.regressors]
        for block in self.model.blocks_of("b"):
            z += [x[block.first], *(x[i] - x[i - 1] for i in range(block.first + 1, block.stop))]
        return z

    def drive(self, z: Vector) -> Real:
        """beta'z"""
        return dot(z, self.state.coefficients) if z else self.core.ZERO

    def publish(self) -> None:
        """Compute theta."""
        model, coefficients = self.model, self.state.coefficients
        alpha, theta = self.alpha, self.estimate.state.theta
        for i in range(model.na):
            theta[i] = dot(self._binomials(i), [value - 1 for value in alpha[i:]])
        for block in model.blocks_of("b"):
            beta = coefficients[self.first_beta(block) :][: block.count]
            theta[block.first : block.stop] = [
                *(a - b for a, b in pairwise(beta)),
                beta[-1],
            ]
        theta[: model.regressors] = coefficients[model.offset :][: model.regressors]
        if model.offset:
            theta[-1] = coefficients[0]

    def adopt(self) -> None:
        """The reverse of `publish`."""
        model, theta = self.model, self.estimate.state.theta
        coefficients = [theta[-1]] * model.offset + theta[: model.regressors]
        for block in model.blocks_of("b"):
            beta = theta[block.first : block.stop]
            for i in reversed(range(block.count - 1)):
                beta[i] = beta[i] + beta[i + 1]
            coefficients += beta
        alpha = [dot(self._binomials(k), theta[k:]) + 1 for k in range(model.na)]
        self.state.coefficients = coefficients + alpha

    def direction_of(self, index: int) -> Vector:
        """The gradient of theta[index] by the coefficients."""
        model, direction = self.model, [self.core.ZERO] * self.n
        if index < model.na:
            direction[self.BETAS + index :] = self._binomials(index)
        elif model.offset and index == self.n - 1:
            direction[0] = self.core.ONE
        else:
            place = index - model.na + model.offset
            direction[place] = self.core.ONE
            if any(block.first <= index < block.stop - 1 for block in model.blocks_of("b")):
                direction[place + 1] = -self.core.ONE
        return direction

    def _binomials(self, i: int) -> Vector:
        return [self.BINOMIAL[at(i, k)] for k in range(i, self.model.na)]
