"""Least absolute errors: Kozlowski and Kowalczuk (2024), equations 34 to 36."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from pyref.core.arithmetic import at_least
from pyref.core.declarations import setting
from pyref.core.stage import Nothing
from pyref.families.regression.stage import Sample
from pyref.families.regression.weights import Weight
from pyref.precision import Array, Real

E_MIN = setting("number", 1e-3, "smallest error that the absolute loss divides by", "y", 1e-18, 1e10, True)


@dataclass(frozen=True)
class Settings:
    e_min: Annotated[Real, E_MIN]


class Absolute(Weight[Settings, Nothing]):
    may_weigh_above_one = rough_deviations = True

    def weigh(self, sample: Sample) -> None:
        sample.variance = at_least(self.core.magnitude(sample.error), self.settings.e_min)

    def weight_of(self, errors: Array) -> Array:
        weights: Array = 1 / np.maximum(errors, self.exact.e_min)
        return weights
