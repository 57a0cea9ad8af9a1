"""The point inside the bounds that is nearest to theta in the metric of P, and so fits the data best.

It is found by principal pivoting on the correlations. Each pivot pins the worst parameter to its bound and
moves the others with it, or frees one that the data no longer press against its bound.
"""

import numpy as np

from pyref.core.arithmetic import Arithmetic, at_least, at_most, clip
from pyref.precision import Real, Vector


class Projection:
    def __init__(
        self, core: Arithmetic, theta: Vector, covariance: Vector, lows: Vector, highs: Vector
    ) -> None:
        self.core, self.theta, self.lows, self.highs = core, theta, lows, highs
        n = self.n = len(theta)
        self.deviation = [core.magnitude(np.sqrt(abs(value))) for value in covariance[:: n + 1]]
        self.table = [
            core.quotient(covariance[i * n + j], self.deviation[i] * self.deviation[j])
            for i in range(n)
            for j in range(n)
        ]
        self.side = [core.ZERO] * n  # 1 where pinned to the low bound, and -1 to the high one
        self.pressure = [core.ZERO] * n  # the Lagrange multiplier of each pinned parameter

    def run(self, pivots: int, least_pivot: Real) -> None:
        """Moves theta. A pivot that is too small means that the pinned parameters determine this one."""
        for _ in range(pivots):
            j = self._worst()
            if j < 0 or not self.table[j * self.n + j] > least_pivot:
                return
            self._move(j)
            self._exchange(j)

    def _nearest(self, i: int) -> Real:
        return at_most(at_least(self.theta[i], self.lows[i]), self.highs[i])

    def _worst(self) -> int:
        worst, largest = -1, self.core.ZERO
        for i in range(self.n):
            if self.side[i]:
                excess = -self.side[i] * self.pressure[i]
            else:
                excess = self.core.quotient(abs(self._nearest(i) - self.theta[i]), self.deviation[i])
            if excess > largest:
                worst, largest = i, excess
        return worst

    def _move(self, j: int) -> None:
        core, theta, n, bound = self.core, self.theta, self.n, self._nearest(j)
        gap = -self.pressure[j] if self.side[j] else core.quotient(bound - theta[j], self.deviation[j])
        step = core.quotient(gap, self.table[j * n + j])
        for i in range(n):
            change = self.table[i * n + j] * step
            if self.side[i]:
                self.pressure[i] = clip(self.pressure[i] + change, core.RUNAWAY)
            else:
                theta[i] = clip(theta[i] + self.deviation[i] * change, core.RUNAWAY)
        if self.side[j]:
            self.side[j], theta[j] = core.ZERO, clip(bound + self.deviation[j] * step, core.RUNAWAY)
        else:
            self.side[j], self.pressure[j], theta[j] = core.ONE if gap > 0 else -core.ONE, step, bound

    def _exchange(self, j: int) -> None:
        """Swaps the roles of parameter j and its multiplier in the table."""
        table, n, limit = self.table, self.n, self.core.RUNAWAY
        inverse = self.core.ONE / table[j * n + j]
        others = [i for i in range(n) if i != j]
        for i in others:
            ratio = table[i * n + j] = clip(table[i * n + j] * inverse, limit)
            for k in others:
                table[i * n + k] = clip(table[i * n + k] - ratio * table[j * n + k], limit)
        for k in others:
            table[j * n + k] = clip(-table[j * n + k] * inverse, limit)
        table[j * n + j] = inverse
