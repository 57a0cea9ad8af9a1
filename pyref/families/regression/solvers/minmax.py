"""Sayed et al.'s min-max estimate: minimise |A theta - b| + eta |theta|.

The optimum is a ridge solution whose ridge depends on the solution. The state holds the QR factor
[R z; 0 rho] of [A b]; each sample scales it to unit norm, so the search is the same in any units.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, TypeVar

import numpy as np

from pyref.core.arithmetic import at_least, at_most, clip, dot, triangle
from pyref.core.declarations import Stored, derived, setting
from pyref.core.stage import Needs
from pyref.families.regression.forgetting import Forgetting
from pyref.families.regression.solvers import ITERATIONS, Solver
from pyref.families.regression.solvers.triangular import multiply, multiply_transposed, rotate_in
from pyref.families.regression.stage import Sample
from pyref.precision import Real, Vector
from pyref.status import Status

FACTOR_SIZE = 56  # a power of two
_ETA_DOC = "bound on the norm of the weighted regressor matrix's error"
_BOUND_DOC = "bound on the norm of one regressor's error, in place of eta"


@dataclass(frozen=True)
class Settings:
    eta: Annotated[Real, setting("number", None, _ETA_DOC, "x", 1e-18, 1e10, True)]
    error_bound: Annotated[Real, setting("number", None, _BOUND_DOC, "x", 1e-18, 1e10, True)]
    iterations: Annotated[int, ITERATIONS]


@dataclass(slots=True)
class State:
    triangle: Annotated[
        Vector,
        Stored(
            "QR factor of the weighted [regressors output]",
            learnt=True,
            size=FACTOR_SIZE + 1,
            least_diagonal=0,
        ),
    ]
    samples_seen: Annotated[Real, Stored("stops growing when 1 no longer counts", learnt=True, low=0)]


@dataclass(frozen=True)
class Problem:
    data: Vector  # the scaled triangle
    z: Vector
    rho: Real
    eta: Real
    least_ridge: Real
    descent: Vector  # R'z, the steepest way out of theta = 0
    trace: Real  # of R'R, before scaling
    shrink: Real  # the scale


SettingsT = TypeVar("SettingsT", bound=Settings)
StateT = TypeVar("StateT", bound=State)


class Minmax(Solver[SettingsT, StateT]):
    """A subclass supplies the search."""

    forgetting = Needs(Forgetting)
    reads_output = True
    has_variance = False

    @derived("past this, a sum of squares could overflow")
    def LARGEST_FACTOR(self) -> float:
        return self.spec.format.power_of_two(FACTOR_SIZE)

    def conflicts(self) -> Iterator[str]:
        if (self.exact.eta is None) == (self.exact.error_bound is None):
            yield (
                "minmax needs one of estimator.eta and estimator.error_bound, such as --set estimator.eta=0.5"
            )

    def connect(self) -> None:
        self.passes = self.exact.iterations * (1 + self.n / 4)

    def correct(self, sample: Sample) -> Status:
        state, core, root = self.state, self.core, np.sqrt(self.forgetting.state.forgetting)
        state.triangle = self._faded(state.triangle, root)
        rotate_in(core, state.triangle, [*sample.x, sample.output], 0, self.n + 1)
        state.samples_seen = state.samples_seen + 1
        if self._solve(self._scaled_problem(), sample.x, root) > 0:
            return Status.OK
        self.estimate.state.theta = [core.ZERO] * self.n
        return Status.LOW_EXCITATION

    def _solve(self, problem: Problem, x: Vector, root: Real) -> Real:
        """Moves theta to the optimum. Returns the ridge there, or 0 if the optimum is zero."""
        z, rho, eta = problem.z, problem.rho, problem.eta
        if not dot(problem.descent, problem.descent) > (eta * eta) * (dot(z, z) + rho * rho):
            return self.core.ZERO
        ridge = self._settle(problem)
        return self._search(problem, ridge) if ridge > 0 else ridge

    def _search(self, problem: Problem, ridge: Real) -> Real:
        raise NotImplementedError

    def _scaled_problem(self) -> Problem:
        core, matrix, split = self.core, self.state.triangle, triangle(self.n)
        trace = dot(matrix[:split], matrix[:split])
        shrink = core.ONE / at_least(np.sqrt(trace + dot(matrix[split:], matrix[split:])), core.TINY)
        data = [value * shrink for value in matrix]
        *z, rho = data[split:]
        least = at_least(((trace * shrink) * shrink) * (core.ROUNDING * core.ROUNDING), core.TINY * core.TINY)
        eta = at_most(self._eta() * shrink, core.ONE)
        return Problem(data, z, rho, eta, least, multiply_transposed(core, data, z), trace, shrink)

    def _faded(self, matrix: Vector, root: Real) -> Vector:
        return [self.core.flush(clip(value * root, self.LARGEST_FACTOR)) for value in matrix]

    def _eta(self) -> Real:
        if self.settings.eta is not None:
            return self.settings.eta
        forgetting = self.forgetting.state.forgetting
        rows = self.core.ONE / (1 - forgetting) if forgetting < 1 else self.state.samples_seen
        return self.settings.error_bound * np.sqrt(rows)

    def _misfit(self, problem: Problem, fitted: Vector, multiple: Real) -> Real:
        total = problem.rho * problem.rho
        for target, value in zip(problem.z, fitted, strict=True):
            gap = target - multiple * value
            total = total + gap * gap
        return total

    def _rescale(self, problem: Problem) -> Real:
        """Replace theta by its best positive multiple. Returns the ridge there, or 0 if there is none."""
        core, theta, eta = self.core, self.estimate.state.theta, problem.eta
        fitted = multiply(core, problem.data, theta)
        power, square = dot(fitted, fitted), dot(theta, theta)
        margin = power - (eta * eta) * square
        if not margin > 0:
            return core.ZERO
        multiple = core.quotient(dot(fitted, problem.z), power)
        residual = np.sqrt(self._misfit(problem, fitted, multiple) * core.quotient(power, margin))
        length = np.sqrt(square)
        multiple = multiple - core.quotient((eta * length) * residual, power)
        if not multiple > 0:
            return core.ZERO
        theta[:] = [core.flush(clip(multiple * value, core.RUNAWAY)) for value in theta]
        return at_least(core.quotient(eta * residual, multiple * length), problem.least_ridge)

    def _reseed(self, problem: Problem) -> Real:
        length = np.sqrt(dot(problem.descent, problem.descent))
        self.estimate.state.theta = [self.core.quotient(value, length) for value in problem.descent]
        return self._rescale(problem)

    def _settle(self, problem: Problem) -> Real:
        ridge = self._rescale(problem)
        return ridge if ridge > 0 else self._reseed(problem)
