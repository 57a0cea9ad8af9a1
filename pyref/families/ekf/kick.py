"""Tells a kick to the plant from a spike in the reading: after a kick, the next reading follows from it."""

from pyref.core.arithmetic import dot
from pyref.core.declarations import Constant
from pyref.core.estimate import Estimate
from pyref.core.stage import Needs, Nothing
from pyref.families.ekf import FilterSample
from pyref.families.ekf.noise import NoiseScale
from pyref.families.ekf.output import OutputFilter
from pyref.families.regression.stage import RegressionStage


class Kick(RegressionStage[Nothing, Nothing]):
    estimate, noise, filter = Needs(Estimate), Needs(NoiseScale), Needs(OutputFilter)

    QUIET_SENSOR = Constant(0.3, "from this noise_ratio on, the readings are good enough to predict from")

    @property
    def active(self) -> bool:
        return self.model.na > 0

    def look_again(self, sample: FilterSample) -> None:
        noise = self.noise
        if (
            noise.state.outlier_run > 0
            and sample.move > 0
            and self.filter.state.noise_ratio >= self.QUIET_SENSOR
        ):
            error = self.core.flush(sample.reading - dot(self.estimate.state.theta, sample.x))
            if noise.explains(error, noise.OUTLIER_SQUARE) and not noise.explains(
                sample.error, noise.OUTLIER_SQUARE
            ):
                self.filter.start_from_readings()
                sample.error = error
