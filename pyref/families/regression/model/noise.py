"""The signals that a noise model's regressor needs but no sensor gives."""

from pyref.core.arithmetic import dot, push
from pyref.core.estimate import Estimate
from pyref.core.stage import Needs, Nothing
from pyref.families.regression.model.lines import DelayLines
from pyref.families.regression.stage import RegressionStage, Sample
from pyref.precision import Real, Vector


class NoiseModel(RegressionStage[Nothing, Nothing]):
    estimate, lines = Needs(Estimate), Needs(DelayLines)

    @property
    def active(self) -> bool:
        return bool(self.model.blocks_of("cdf"))

    def connect(self) -> None:
        self.reads_output = bool(self.model.nc or self.model.nd)

    def advance(self, sample: Sample) -> None:
        """w = (B/F) u, v = A y - w and e = (D/C) v, from the updated theta."""
        w = self._share(sample.x, "bf")
        v = (sample.output - self._share(sample.x, "a")) - w
        if self.model.offset:
            v = v - self.estimate.state.theta[-1]
        signals = {"f": w, "d": v, "c": v - self._share(sample.x, "cd")}
        for block in self.model.blocks_of("cdf"):
            push(self.lines.line(block), self.core.bounded(signals[block.polynomial]))

    def _share(self, x: Vector, polynomials: str) -> Real:
        """What these polynomials add to the prediction."""
        theta, total = self.estimate.state.theta, self.core.ZERO
        for block in self.model.blocks_of(polynomials):
            total = total + dot(theta[block.first : block.stop], x[block.first : block.stop])
        return total
