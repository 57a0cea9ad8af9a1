"""What the pipelines of polynomial models share, in floating and in fixed point."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pyref.core.pipeline import Pipeline
from pyref.core.spec import Spec
from pyref.families.regression import analysis
from pyref.families.regression.polynomials import Block, PolynomialModel
from pyref.families.regression.sample import Arrays
from pyref.families.regression.stage import RegressionStage
from pyref.precision import Array


class PolynomialPipeline(Pipeline):
    """Its flags say what an estimate means, to those who judge one."""

    hooks = (*Pipeline.hooks, "types", "members", "prepare", "regressor", "advance")

    variance_meaning = ""  # a sentence for the header
    uniform_weights = True  # so that P and the residuals give a deviation
    absolute_variance = False  # P is in the units of theta squared, and needs no scale from the residuals
    models_sensor_noise = False  # so that it causes no bias
    rough_deviations = False
    judges_outliers = False
    instrumental = False  # it is made for a residual that is not white
    anchored = True  # p0 draws the estimate to theta0
    scheduled = False  # forgetting starts low and rises
    level_memory = 0.0  # samples over which a filter takes off each signal's level
    stable_blocks: tuple[Block, ...] = ()  # the polynomials that must stay stable

    def __init__(self, *composition: Any) -> None:
        super().__init__(*composition)
        assert isinstance(self.spec.model, PolynomialModel)
        self.model, self.steps = self.spec.model, self.every(RegressionStage)
        self.sample = Arrays(self.model)
        self.variant = [self.spec.estimator.get(choice) for choice in ("form", "instruments", "method")]

    def weight_of(self, errors: Array) -> Array:
        """What P takes a sample with each of these errors to weigh."""
        return np.ones_like(errors)

    def to_scipy(self, theta: ArrayLike, sample_time: float | None) -> Any:
        return analysis.to_scipy(replace(self.spec, sample_time=sample_time), theta)


@dataclass(frozen=True)
class PolynomialSpec(Spec):
    model: PolynomialModel

    if TYPE_CHECKING:

        @property
        def pipeline(self) -> PolynomialPipeline: ...
