"""Weighted least squares with forgetting, in any form."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from pyref.core.declarations import setting
from pyref.core.stage import Needs, Nothing
from pyref.families.regression.forgetting import Schedule
from pyref.families.regression.forms.on_demand import ThetaOnDemand
from pyref.families.regression.forms.ud import UD
from pyref.families.regression.model.gradient import Gradient
from pyref.families.regression.solvers.factored import FactoredSolver
from pyref.families.regression.stage import Sample
from pyref.precision import Real, Vector
from pyref.status import Status


@dataclass(frozen=True)
class Settings:
    directional: Annotated[
        bool, setting("flag", False, "forget only in the direction of each regressor (form ud)")
    ]


class LeastSquares(FactoredSolver[Settings, Nothing]):
    schedule = Needs(Schedule)

    @cached_property
    def gradient(self) -> Gradient | None:
        return self.pipeline.maybe(Gradient)

    @cached_property
    def on_demand(self) -> ThetaOnDemand | None:
        return self.pipeline.maybe(ThetaOnDemand)

    def conflicts(self) -> Iterator[str]:
        if self.exact.directional and not isinstance(self.form, UD):
            yield f"estimator.directional needs the form ud, not {self.spec.estimator['form']}"

    def correct(self, sample: Sample) -> Status:
        if self.on_demand:
            return self.on_demand.correct(sample.x, sample.output, sample.variance, self._forgetting(sample))
        return self._correct(sample, sample.error, sample.variance)

    def reweigh(self, sample: Sample, stretch: Real) -> Status:
        leverage = self._leverage(self._direction(sample)) * self._inflation(sample)
        return self._correct(sample, self.core.ZERO, self.stretched(sample.variance, leverage, stretch))

    def _correct(self, sample: Sample, error: Real, variance: Real) -> Status:
        form, x = self.form, self._direction(sample)
        if self.settings.directional and isinstance(form, UD):
            return form.correct_directionally(x, error, variance, self.schedule.now())
        return form.correct(
            x, error, variance, self._forgetting(sample) if form.takes_forgetting else self._inflation(sample)
        )

    def _direction(self, sample: Sample) -> Vector:
        return self.gradient.state.gradient if self.gradient else sample.x

    def _forgetting(self, sample: Sample) -> Real:
        forgetting = self.schedule.now() if sample.index == 0 else self.core.ONE
        return forgetting if sample.extra_inflation is None else forgetting / sample.extra_inflation

    def _inflation(self, sample: Sample) -> Real:
        inflation = self.schedule.state.inflation if sample.index == 0 else self.core.ONE
        if sample.extra_inflation is None or self.settings.directional:
            return inflation
        return inflation * sample.extra_inflation
