"""Smoothed least absolute errors: Kozlowski and Kowalczuk (2024), equations 56 to 58."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from pyref.core.declarations import derived, setting
from pyref.core.stage import Nothing
from pyref.families.regression.stage import Sample
from pyref.families.regression.weights import Weight
from pyref.precision import Array, Real


@dataclass(frozen=True)
class Settings:
    alpha: Annotated[
        Real, setting("number", 20.0, "sharpness of the smoothed absolute loss", "1/y", 1e-10, 1e15, True)
    ]


class SmoothedAbsolute(Weight[Settings, Nothing]):
    may_weigh_above_one = rough_deviations = True

    @derived("1/alpha")
    def INVERSE_ALPHA(self) -> float:
        return float(1 / self.exact.alpha)

    @derived("beyond this, tanh rounds to 1")
    def TANH_CUT(self) -> float:
        return {"float32": 9.0, "float64": 19.0}[self.spec.precision]

    @derived("levels of the continued fraction")
    def TANH_DEPTH(self) -> int:
        return {"float32": 4, "float64": 7}[self.spec.precision]

    @derived("of the argument, which is first made this many times half as large")
    def TANH_DOUBLINGS(self) -> int:
        return {"float32": 3, "float64": 4}[self.spec.precision]

    def weigh(self, sample: Sample) -> None:
        sample.variance = self.smoothed_magnitude(self.core.magnitude(sample.error))

    def smoothed_magnitude(self, miss: Real) -> Real:
        """miss/tanh(alpha miss), by Lambert's continued fraction and argument doubling."""
        argument = self.settings.alpha * miss
        if argument >= self.TANH_CUT:
            return miss
        argument = argument * 2.0**-self.TANH_DOUBLINGS
        square = argument * argument
        # The fraction is kept as a top and a bottom, so that it takes one division.
        top, bottom = self.core.real(2 * self.TANH_DEPTH + 1), self.core.ONE
        for level in reversed(range(1, self.TANH_DEPTH)):
            top, bottom = self.core.real(2 * level + 1) * top + square * bottom, top
        ratio = 1 + (square * bottom) / top
        for _ in range(self.TANH_DOUBLINGS):
            ratio = ratio + square / ratio
            square = square * 4
        return ratio * self.INVERSE_ALPHA

    def weight_of(self, errors: Array) -> Array:
        weights: Array = np.tanh(self.exact.alpha * errors) / errors
        return weights
