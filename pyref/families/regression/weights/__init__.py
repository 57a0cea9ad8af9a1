"""How far a sample is trusted. Each weight sets `sample.variance`, the reciprocal of the papers' w."""

import numpy as np

from pyref.core.stage import Nothing, SettingsT, StateT
from pyref.core.stage import Stage as Stage
from pyref.families.regression.stage import RegressionStage, Sample
from pyref.precision import Array

ROUGH_VARIANCE = "It carries the samples' weights, so it is only a rough guide to the parameter's variance."


class Weight(RegressionStage[SettingsT, StateT]):
    """It may also change the sample's error, output and status."""

    weighs = True
    may_skip = False  # it clears `sample.informative`
    may_clip = False  # it changes `sample.error`
    may_forget = False  # it sets `sample.extra_inflation`
    judges_outliers = False
    uniform = True  # the weight depends on the error alone
    rough_deviations = False

    @property
    def variance_meaning(self) -> str:
        if self.rough_deviations:
            return ROUGH_VARIANCE
        return (
            "Times the noise's variance, it estimates the parameter's; "
            "under forgetting it is up to twice too high."
        )

    def weigh(self, sample: Sample) -> None:
        raise NotImplementedError

    def observe(self, sample: Sample) -> None:
        """In place of `weigh`, during a warm-up."""

    def weight_of(self, errors: Array) -> Array:
        return np.ones_like(errors)


class Unit(Weight[Nothing, Nothing]):
    """Every sample counts alike."""

    template = None
    weighs = False

    def weigh(self, sample: Sample) -> None:
        pass
