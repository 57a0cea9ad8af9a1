"""Bako (2016), equation 8."""

from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import at_least
from pyref.core.declarations import setting
from pyref.core.stage import Nothing
from pyref.families.regression.stage import Sample
from pyref.families.regression.weights.normalise import Normalised, NormaliseSettings
from pyref.precision import Array, Real

_DOC = "a sample's weight is 1/(e^2 + eps0); best near 5 noise variances"


@dataclass(frozen=True)
class Settings(NormaliseSettings):
    eps0: Annotated[Real, setting("number", 0.05, _DOC, "y^2", 1e-18, 1e10, True)]


class Bako(Normalised[Settings, Nothing]):
    may_weigh_above_one = rough_deviations = True

    def weigh(self, sample: Sample) -> None:
        self.normalise(sample)
        miss = self.core.magnitude(sample.error)
        sample.variance = at_least(miss * miss + self.settings.eps0 * sample.variance, self.core.TINY)

    def weight_of(self, errors: Array) -> Array:
        weights: Array = 1 / (errors**2 + self.exact.eps0)
        return weights
