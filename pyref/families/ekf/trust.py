"""The built-in quantities, gain and lag, and when any quantity may be trusted."""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from numpy.polynomial import Polynomial

from pyref.core.arithmetic import at, at_least, dot
from pyref.core.declarations import Constant, derived
from pyref.core.quantities import Judge
from pyref.core.stage import Needs, Nothing
from pyref.expressions.algebra import add, divide, multiply, subtract
from pyref.expressions.quantity import Coordinates, Quantity
from pyref.expressions.tree import Name, Node, Number
from pyref.families.ekf import NOISE_IS_NOT_EXCITATION
from pyref.families.ekf.coefficients import COEFFICIENT_SIZE, Coefficients
from pyref.families.ekf.covariance import CoefficientCovariance
from pyref.families.regression.polynomials import Block
from pyref.families.regression.stage import RegressionStage
from pyref.precision import Real, Vector


class GainAndLag(RegressionStage[Nothing, Nothing], Judge):
    changes = (NOISE_IS_NOT_EXCITATION,)
    coefficients, covariance = Needs(Coefficients), Needs(CoefficientCovariance)

    TRUSTED_DEVIATION = Constant(0.05, "a trusted quantity's deviation is under this share of its size")
    NEAR_ROOT = Constant(0.5, "A(1) under this means a slow pole, and A(-1) one that rings at each sample")

    @derived("row by row, from (alpha, 1) to a polynomial whose roots lie to the left if A is stable")
    def BILINEAR(self) -> tuple[float, ...]:
        na, s = self.model.na, Polynomial([0, 1])
        columns = [(1 - s) * (2 * s) ** k * (1 + s) ** (na - 1 - k) for k in range(na)] + [(2 * s) ** na]
        return tuple(float(column.coef[row]) + 0.0 for row in range(na + 1) for column in columns)

    def coordinates(self) -> Coordinates:
        model, betas = self.model, self.coefficients.BETAS
        names = (*(f"beta[{j}]" for j in range(betas)), *(f"alpha[{k}]" for k in range(model.na)))
        own: list[Node] = [Name(name) for name in names]
        binomial = type(self.coefficients).BINOMIAL.exact(self.coefficients)
        theta: list[Node] = []
        for i in range(model.na):
            terms = [
                multiply(Number(binomial[at(i, k)]), subtract(own[betas + k], Number(1)))
                for k in range(i, model.na)
            ]
            theta.append(reduce(add, terms))
        for block in model.blocks_of("b"):
            beta = own[self.coefficients.first_beta(block) :][: block.count]
            theta += [*map(subtract, beta, beta[1:]), beta[-1]]
        theta += own[model.offset :][: model.regressors] + own[: model.offset]
        limit = self.spec.format.power_of_two(COEFFICIENT_SIZE) if self.core.exact.runaway else np.inf
        return Coordinates(
            "coefficients", names, limit, dict(zip(self.spec.parameter_names, theta, strict=True))
        )

    def quantities(self) -> Iterator[Quantity]:
        own: list[Node] = [Name(name) for name in self.coordinates().names]
        alpha, seconds = [*own[self.coefficients.BETAS :], Number(1)], self.spec.sample_time
        # In samples: the mean residence time of 1/A, and then that of each B with its delay.
        of_poles = subtract(divide(alpha[1], alpha[0]), Number(1)) if self.model.na else Number(0)
        for block in self.model.blocks_of("b"):
            beta = own[self.coefficients.first_beta(block) :][: block.count]
            of_zeros = divide(reduce(add, beta[1:]), beta[0]) if block.count > 1 else Number(0)
            lag = add(add(of_poles, of_zeros), Number(block.lag))
            suffix = f"_{block.input + 1}" if self.model.inputs > 1 else ""
            yield Quantity(f"gain{suffix}", divide(beta[0], alpha[0]), "", "y over u, once both have settled")
            yield Quantity(
                f"lag{suffix}",
                multiply(Number(seconds or 1), lag),
                "s" if seconds else "samples",
                "the mean residence time, which is the delay plus the time constants",
            )

    def ready(self) -> bool:
        """Whether A is stable, by Routh's test. Theta is too coarse for that if the plant is slow.

        A pole that rings, with no slow one beside it, is a false minimum: it follows noise, not the input.
        """
        na, alpha = self.model.na, [*self.coefficients.alpha, self.core.ONE]
        if not na:
            return True
        terms = [dot(alpha, self.BILINEAR[row * (na + 1) :]) for row in range(na + 1)]
        if self.model.inputs and not (terms[na] > self.NEAR_ROOT or alpha[0] < self.NEAR_ROOT):
            return False
        for k in range(na - 2):
            if not (all(term > 0 for term in terms) and terms[k + 1] > terms[k] * self.core.TINY):
                return False
            for j in range(k + 2, na, 2):
                terms[j] = terms[j] - terms[k] / terms[k + 1] * terms[j + 1]
        return all(term > 0 for term in terms)

    def deviation_along(self, direction: Vector) -> Real:
        return np.sqrt(self.covariance.variance_along(direction))

    def trusts(self, direction: Vector, size: Real, deviation: Real, index: int) -> bool:
        """A lag needs its input's gain, and any other function of the poles needs some gain."""
        if not deviation < self.TRUSTED_DEVIATION * size:
            return False
        blocks = self.model.blocks_of("b")
        if index < 2 * len(blocks):
            return index % 2 == 0 or self._knows_gain(blocks[index // 2])
        uses_poles = any(abs(slope) > 0 for slope in direction[self.coefficients.BETAS :])
        return not (blocks and uses_poles) or any(map(self._knows_gain, blocks))

    def _knows_gain(self, block: Block) -> bool:
        """Along the gradient of beta_0/alpha_0 times alpha_0 squared, scaled to at most 1."""
        place, direction = self.coefficients.first_beta(block), [self.core.ZERO] * self.n
        beta = self.coefficients.state.coefficients[place]
        alpha = self.coefficients.alpha[0] if self.model.na else self.core.ONE
        steepest = at_least(at_least(abs(alpha), abs(beta)), self.core.TINY) if self.model.na else alpha
        direction[place] = alpha / steepest
        if self.model.na:
            direction[self.coefficients.BETAS] = -beta / steepest
        return bool(self.deviation_along(direction) < self.TRUSTED_DEVIATION * abs(beta * direction[place]))
