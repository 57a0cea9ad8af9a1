"""Normalised least mean squares."""

from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import dot
from pyref.core.declarations import setting
from pyref.core.stage import Needs, Nothing
from pyref.core.tuning import KNOB, Tuning
from pyref.families.regression.solvers import Solver
from pyref.families.regression.stage import Sample
from pyref.precision import Real
from pyref.status import Status


@dataclass(frozen=True)
class StepSettings:
    step: Annotated[Real, setting("number", 0.1, "share of the error that one update removes", "", 1e-9, 2)]


@dataclass(slots=True)
class StepState:
    step: Annotated[Real, KNOB]


class StepSize(Tuning[StepSettings, StepState]):
    template = Tuning.template


@dataclass(frozen=True)
class Settings:
    epsilon: Annotated[
        Real, setting("number", 1e-6, "added to |x|^2 before dividing", "x^2", 1e-18, 1e18, True)
    ]


class Nlms(Solver[Settings, Nothing]):
    step_size = Needs(StepSize)
    has_variance = resettable = False

    def correct(self, sample: Sample) -> Status:
        power, error = dot(sample.x, sample.x), sample.error
        correction = (self.step_size.state.step * error) / (self.settings.epsilon + power)
        if self.core.ran_away(self.estimate.step(sample.x, correction, error * error)):
            return self.pipeline.restart()
        return Status.LOW_EXCITATION if power < self.settings.epsilon else Status.OK
