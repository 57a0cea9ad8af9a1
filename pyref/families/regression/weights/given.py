"""A weight for each output, which the spec gives."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from pyref.core.arithmetic import at_least
from pyref.core.declarations import derived, setting
from pyref.core.stage import Nothing
from pyref.families.regression.stage import Sample
from pyref.families.regression.weights.normalise import Normalised, NormaliseSettings
from pyref.precision import Array, Vector


@dataclass(frozen=True)
class Settings(NormaliseSettings):
    weights: Annotated[
        Vector, setting("numbers", 1.0, "weight of each output", "", 1e-12, 1e12, True, per="output")
    ]


class GivenWeights(Normalised[Settings, Nothing]):
    @derived("1/weight")
    def OUTPUT_VARIANCE(self) -> tuple[float, ...]:
        return tuple(1 / weight for weight in self.exact.weights)

    @property
    def scales(self) -> bool:
        return set(self.exact.weights) != {1}

    def connect(self) -> None:
        super().connect()
        self.weighs = self.scales or not self.uniform
        self.may_weigh_above_one = self.may_skip or max(self.exact.weights) > 1
        self.uniform = self.uniform and len(set(self.exact.weights)) == 1

    def weigh(self, sample: Sample) -> None:
        self.normalise(sample)
        if self.scales:
            sample.variance = at_least(sample.variance * self.OUTPUT_VARIANCE[sample.index], self.core.TINY)

    def weight_of(self, errors: Array) -> Array:
        return np.full_like(errors, self.exact.weights[0])
