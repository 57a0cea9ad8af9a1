"""Each quantity's deviation, and whether firmware may act on it."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from pyref.core.arithmetic import at, at_least, at_most, clip
from pyref.core.declarations import Constant, derived
from pyref.core.quantities import Judge, Quantities
from pyref.core.stage import Needs, Nothing
from pyref.families.equation.confirmation import Confirmation
from pyref.families.equation.learning import Learning
from pyref.families.equation.noise import Noise
from pyref.families.equation.noise_floor import NoiseFloor
from pyref.families.equation.parameters import Parameters
from pyref.families.equation.protection import TRUSTED_DEVIATION, Protection
from pyref.families.equation.solver import Solver
from pyref.families.equation.stage import EquationStage
from pyref.precision import Real, Vector


class Trust(EquationStage[Nothing, Nothing], Judge):
    solver, noise, parameters, reader = Needs(Solver), Needs(Noise), Needs(Parameters), Needs(Quantities)
    floor, confirmation, protection = Needs(NoiseFloor), Needs(Confirmation), Needs(Protection)
    learning = Needs(Learning)
    prepares = True

    TRUSTED_DEVIATION = Constant(TRUSTED_DEVIATION, "the largest, as a share of the quantity")
    TRUSTED_MISFIT = Constant(0.5, "the largest root of misfit over information, as a share of the quantity")
    STRAY_SHARE = Constant(8.0, "deviations by which noise alone may tie a quantity to a blank row")
    STALE_DRIFT = Constant(0.05, "share by which a parameter may have moved in a memory without a check")
    CLEARLY = Constant(0.99, "a square under this share of another has the smaller root, however they round")

    @derived("times noise's share of a row, if that learns only from peaks, which hide the bias")
    def NOISE_BIAS(self) -> float:
        return 2.5 if self.model.linear else 0.0

    @derived("a deviation saturates here")
    def LARGEST_DEVIATION(self) -> float:
        return 1 / self.spec.format.tiny

    @derived("the product of two numbers below this cannot saturate")
    def MODERATE(self) -> float:
        return math.sqrt(self.LARGEST_DEVIATION) / 2

    @cached_property
    def named_rows(self) -> list[list[int]]:
        """For each quantity, the rows of the parameters in its formula."""
        return [[self.solver.order.index(i) for i in slopes] for slopes in self.reader.slopes]

    def deviation_along(self, direction: Vector) -> Real:
        shares, total, reach = self.shares(direction), self.core.ZERO, self.core.ZERO
        for i, share in enumerate(shares):
            if self._backing(i) > 0:
                per_noise = self._per_noise(i, share)
                variance = at_least(self._scatter(i), self.noise.least_variance(self._equations(i)))
                part = self._bounded(per_noise * np.sqrt(variance))
                total, reach = total + part * part, reach + per_noise * per_noise
            elif abs(share) > (self.STRAY_SHARE * self._stray(i)) * np.sqrt(reach):
                return self.core.ZERO
        return at_least(np.sqrt(total), self.core.TINY)

    def trusts(self, direction: Vector, size: Real, deviation: Real, index: int) -> bool:
        if any(direction[i] != 0 and self.parameters.is_at_bound(i) for i in range(self.n)):
            return False
        if not all(self._from_data(i) > 0 for i in self.named_rows[index]):
            return False
        size = at_least(size, self.protection.LEAST_SIZE[index]) if index < self.n else size
        uncertainty = deviation * deviation
        for i, share in enumerate(self.shares(direction)):
            drift = self._drift(i, share)
            uncertainty = uncertainty + drift * drift
            if self._from_data(i) > 0 and i in self.solver.varying_rows:
                behind = self._bounded(self._per_noise(i, share) * self._lag(i))
                uncertainty = uncertainty + behind * behind
        is_precise = np.sqrt(uncertainty) < self.TRUSTED_DEVIATION * size
        return bool(is_precise and self.misfit_along(direction) < self.TRUSTED_MISFIT * size)

    def misfit_along(self, direction: Vector) -> Real:
        """How far the quantity is off if all error is noise in the terms. A constant term has none."""
        shares, total = self.shares(direction), self.core.ZERO
        for i in (i for i in self.solver.varying_rows if self._from_data(i) > 0):
            bias = self._bounded(self._per_noise(i, shares[i]) * np.sqrt(self.solver.state.misfit[i]))
            total = total + bias * bias
        return np.sqrt(total)

    def _stray(self, i: int) -> Real:
        """How far a row's term strays from 0. The filter never gives exactly that."""
        return np.sqrt(at_least(self.floor.state.noise_floor[i], self.LEAST_INFORMATION))

    def _per_noise(self, i: int, share: Real) -> Real:
        return self._bounded(share / np.sqrt(self._backing(i)))

    def shares(self, direction: Vector) -> Vector:
        """How far the quantity moves with each row's target."""
        shares = [direction[i] for i in self.solver.order]
        for i in range(self.n):
            for j in range(i + 1, self.n):
                shares[j] = self.saturated(shares[j] - shares[i] * self.learning.triangle[at(i, j - 1)])
        return shares

    def _backing(self, i: int) -> Real:
        """The information that a value may rest on."""
        if self.learning.prior and any(map(self.learning.progress.vouches, self._equations(i))):
            return self._from_data(i) + self.learning.prior.state.prior_information[i]
        return self._from_data(i)

    def _scatter(self, i: int) -> Real:
        return self.solver.state.scatter[i] if self._from_data(i) > 0 else self.core.ZERO

    def _from_data(self, i: int) -> Real:
        """There is none in a blank row, or if no equation vouches for it."""
        confirmed = self.noise.MARGIN * self.confirmation.state.confirmed[i]
        backing = at_most(self.solver.state.information[i], confirmed)
        is_known = any(map(self.learning.progress.vouches, self._equations(i)))
        is_backed = is_known and not self.floor.is_blank(i) and backing > self.floor.state.noise_floor[i]
        return backing if is_backed else self.core.ZERO

    def _equations(self, i: int) -> Iterable[int]:
        return self.model.equations_with(self.solver.order[i])

    def _drift(self, i: int, share: Real) -> Real:
        """Noise shrinks a value, a stale one may have moved, and one without backing may be anything."""
        off = self.core.ONE if self._backing(i) <= 0 else self.core.ZERO
        if self._from_data(i) > 0:
            noise_share = self.floor.state.noise_floor[i] / self._from_data(i) * self.solver.state.updates[i]
            off = self.STALE_DRIFT * self.protection.state.stale[i] + self.NOISE_BIAS * noise_share
        return self._bounded(off * (share * self.estimate.state.theta[self.solver.order[i]]))

    def _lag(self, i: int) -> Real:
        """Half of what the last few updates alone would add to the row's target, in units of the noise."""
        known = self.solver.state
        if not self.protection.lags(i, self.noise.largest(self._equations(i))):
            return self.core.ZERO
        return self.saturated(known.score[i] / (2 * at_least(known.leverage[i], self.core.TINY)))

    def _bounded(self, value: Real) -> Real:
        return clip(value, self.LARGEST_DEVIATION)
