"""Noise is not excitation: a coefficient whose part of the gradient is only noise stays as it is."""

from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import at, at_most
from pyref.core.declarations import Constant, Field, Stored
from pyref.core.stage import Needs, Nothing
from pyref.families.ekf import NOISE_IS_NOT_EXCITATION, FilterSample
from pyref.families.ekf.coefficients import Coefficients
from pyref.families.ekf.covariance import CoefficientCovariance
from pyref.families.regression.forgetting import Forgetting
from pyref.families.regression.stage import RegressionStage
from pyref.precision import Real, Vector
from pyref.status import Status

_MOST_EXCITATION = 4096.0


@dataclass(slots=True)
class State:
    excitation: Annotated[
        Vector,
        Stored(
            "what samples have brought each row of late, over its floor",
            learnt=True,
            low=0,
            high=2 * _MOST_EXCITATION,
        ),
    ]
    last_sign: Annotated[Real, Stored("of the last error that was learnt from", learnt=True, low=-1, high=1)]
    persistence: Annotated[
        Real, Stored("from -1 to 1: how often an error has the last one's sign", learnt=True, low=-1, high=1)
    ]
    blank_run: Annotated[int, Stored("updates in a row that had a blank row", learnt=True)]


class Excitation(RegressionStage[Nothing, State]):
    changes = (NOISE_IS_NOT_EXCITATION,)
    coefficients, covariance = Needs(Coefficients), Needs(CoefficientCovariance)
    forgetting = Needs(Forgetting)

    RECENT_GAIN = Constant(1 / 32, "one sample's share in the excitation and in the persistence")
    NOISE_MARGIN = Constant(
        4.0, "a row's effect on the prediction excites it from so many variances of the noise"
    )
    RENEWING_SHARE = Constant(0.1, "so is information that replaces this share of what forgetting takes")
    LEAST_RENEWAL = Constant(1e-6, "added to that, for a memory without end")
    MOST_EXCITATION = Constant(_MOST_EXCITATION, "of one sample, so that a rest is seen within 270 samples")
    PATIENCE = Constant(64, "updates with a blank row that are more than a pause between steps")
    MISFIT_PERSISTENCE = Constant(0.5, "errors that persist more are a misfit, and not noise")

    @property
    def active(self) -> bool:
        """Without an input, the noise is all that drives the plant."""
        return self.model.inputs > 0

    def fields(self) -> list[Field]:
        return self.declared(excitation=self.n - self.model.offset, blank_run=self.PATIENCE)

    def screen(self, sample: FilterSample, projected: Vector, inflation: Vector) -> None:
        """Take each blank row out of the update and out of the forgetting. The offset's is never blank."""
        excitation, fits = self.state.excitation, self._errors_are_noise(sample.error)
        renewal = self.RENEWING_SHARE * (1 - self.forgetting.state.forgetting) + self.LEAST_RENEWAL
        floor = renewal * sample.noise_variance
        gain, most = self.RECENT_GAIN / floor, self.MOST_EXCITATION * floor
        effect_weight, any_blank = renewal * (1 / self.NOISE_MARGIN), False
        for i, j in enumerate(range(self.model.offset, self.n)):
            f = projected[j]
            effect = self.core.magnitude(self.coefficients.state.coefficients[j] * f)
            brought = effect_weight * (effect * effect) + f * (self.covariance.state.factor[at(j, j)] * f)
            added = gain * at_most(brought, most) + self.core.TINY
            excitation[i] = (1 - self.RECENT_GAIN) * excitation[i] + added
            if excitation[i] < 1 and fits:
                projected[j], inflation[j] = self.core.ZERO, sample.change_factor
                any_blank = True
        self.state.blank_run = min(self.state.blank_run + 1, self.PATIENCE) if any_blank else 0
        if self.state.blank_run >= self.PATIENCE:
            sample.status |= Status.LOW_EXCITATION

    def _errors_are_noise(self, error: Real) -> bool:
        """A misfit raises the floor, so it would otherwise shield the wrong value that causes it."""
        state, one = self.state, self.core.ONE
        sign = one if error > 0 else -one
        state.persistence = state.persistence + self.RECENT_GAIN * (
            sign * state.last_sign - state.persistence
        )
        state.last_sign = sign
        return bool(state.persistence < self.MISFIT_PERSISTENCE)
