"""The O(n^3) search of `minmax`: safeguarded Newton steps on ridge = eta |A theta - b| / |theta|."""

import numpy as np

from pyref.core.arithmetic import at, at_least, at_most, clip, dot, triangle
from pyref.core.declarations import Constant, Field
from pyref.families.regression.solvers.minmax import Minmax, Problem, Settings, State
from pyref.families.regression.solvers.triangular import divide, divide_transposed, multiply, rotate_in
from pyref.precision import Real


class CubicMinmax(Minmax[Settings, State]):
    LEAST_SLOPE = Constant(0.001, "that a Newton step divides by")
    SHORTEST_NEWTON = Constant(0.0625, "a Newton step stays above this share of the plain step's ridge")
    LONGEST_NEWTON = Constant(16.0, "and below this multiple of it")

    def fields(self) -> list[Field]:
        return self.declared(triangle=triangle(self.n + 1))

    def _search(self, problem: Problem, ridge: Real) -> Real:
        core, n, passes = self.core, self.n, self.settings.iterations
        for index in range(passes):
            factor, root = list(problem.data), np.sqrt(ridge)
            for j in range(n):
                rotate_in(core, factor, [root if k == j else core.ZERO for k in range(n + 1)], j, n)
            theta = self.estimate.state.theta = divide(core, factor, factor[at(0, n) : at(n, n)])
            misfit = self._misfit(problem, multiply(core, problem.data, theta), core.ONE)
            square = dot(theta, theta)
            wanted = core.quotient(problem.eta * np.sqrt(misfit), np.sqrt(square))
            if misfit > 0:
                q = divide_transposed(core, factor, [root * value for value in theta])
                share = at_most(core.quotient(dot(q, q), square), core.ONE)
                slope = (core.quotient(wanted, ridge) * share) * (core.quotient(ridge * square, misfit) + 1)
                newton = ridge + (wanted - ridge) / at_least(1 - slope, self.LEAST_SLOPE)
                wanted = at_most(
                    at_least(newton, wanted * self.SHORTEST_NEWTON), wanted * self.LONGEST_NEWTON
                )
                if index == passes - 1:  # follow the last change of ridge without factoring again
                    change = core.quotient(wanted - ridge, ridge)
                    change = core.quotient(change, 1 + change * share)
                    slopes = divide(core, factor, [root * value for value in q])
                    theta[:] = [
                        clip(old - change * d, core.RUNAWAY) for old, d in zip(theta, slopes, strict=True)
                    ]
            ridge = at_least(wanted, problem.least_ridge)
        return self._settle(problem)
