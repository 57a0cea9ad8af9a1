"""Each quantity's deviation, and whether firmware may act on it."""

import numpy as np

from pyref.core.arithmetic import at_least, clip
from pyref.core.declarations import Constant, derived
from pyref.core.quantities import Judge
from pyref.core.stage import Needs, Nothing
from pyref.families.equation.noise import Noise
from pyref.families.equation.parameters import Parameters
from pyref.families.equation.solver import Solver
from pyref.families.equation.stage import EquationStage
from pyref.precision import Real, Vector

_TRUSTED_DEVIATION = 0.1


class Trust(EquationStage[Nothing, Nothing], Judge):
    solver, noise, parameters = Needs(Solver), Needs(Noise), Needs(Parameters)

    TRUSTED_DEVIATION = Constant(_TRUSTED_DEVIATION, "the largest, as a share of the quantity")
    TRUSTED_OUTLIER_RATE = Constant(0.25, "the largest")
    CORRELATION = Constant(4.0, "times the noise's variance is the least that a deviation assumes")
    LAG_WEIGHT = Constant(2.2, "a lag behind the last few updates counts as this much misfit")
    LEAST_RECENT = Constant(2.0, "usual updates' worth of information is added to theirs")

    @derived("the largest root of misfit over information, as a share of the quantity")
    def TRUSTED_MISFIT(self) -> float:
        return 0.5 if self.model.linear else 0.2

    @derived("a parameter is judged as if it were at least this large, as its tolerance asks")
    def LEAST_SIZE(self) -> tuple[float, ...]:
        return tuple((each.tolerance or 0.0) / _TRUSTED_DEVIATION for each in self.model.parameters)

    @derived("a deviation saturates here")
    def LARGEST_DEVIATION(self) -> float:
        return 1 / self.spec.format.tiny

    def ready(self) -> bool:
        return bool(self.noise.state.outlier_rate <= self.TRUSTED_OUTLIER_RATE)

    def deviation_along(self, direction: Vector) -> Real:
        if not self.noise.warm:
            return self.core.ZERO
        pairs = zip(self.solver.state.scatter, self.solver.row_noise(), strict=True)
        return self._spread(
            direction, [at_least(scatter, self.CORRELATION * noise) for scatter, noise in pairs]
        )

    def trusts(self, direction: Vector, size: Real, deviation: Real, index: int) -> bool:
        if any(direction[i] != 0 and self.parameters.is_at_bound(i) for i in range(self.n)):
            return False
        size = at_least(size, self.LEAST_SIZE[index]) if index < self.n else size
        is_precise = deviation < self.TRUSTED_DEVIATION * size
        return bool(is_precise and self.misfit_along(direction) < self.TRUSTED_MISFIT * size)

    def misfit_along(self, direction: Vector) -> Real:
        """How far the estimate is off if all error is noise in the terms, or a change that it lags behind."""
        state, misfits = self.solver.state, self.zeros(self.n)
        for i in self.solver.varying_rows:
            # What the last few updates alone would add to the estimate, unless they brought next to nothing.
            recent = state.leverage[i] * state.updates[i] + self.LEAST_RECENT
            behind = self.saturated((self.LAG_WEIGHT * state.updates[i]) * state.score[i] / recent)
            misfits[i] = state.misfit[i] + behind * behind
        return self._spread(direction, misfits)

    def _spread(self, direction: Vector, variances: Vector) -> Real:
        """The deviation if each row's noise has this variance, or 0 if a row that it needs is empty."""
        solver, total = self.solver, self.core.ZERO
        shares = [direction[i] for i in solver.order]
        for i, information in enumerate(solver.state.information):
            for j in range(i + 1, self.n):
                shares[j] = self.saturated(shares[j] - shares[i] * solver.coupling(i, j))
            if information > 0:
                per_noise = clip(shares[i] / np.sqrt(information), self.LARGEST_DEVIATION)
                part = clip(per_noise * np.sqrt(variances[i]), self.LARGEST_DEVIATION)
                total = total + part * part
            elif shares[i] != 0:
                return self.core.ZERO
        return at_least(np.sqrt(total), self.core.TINY)
