"""Dividing x and y by a norm of x, which is the same as a variance of that norm squared."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, TypeVar

from pyref.core.arithmetic import dot
from pyref.core.declarations import setting
from pyref.core.stage import StateT
from pyref.families.regression.stage import Sample
from pyref.families.regression.weights import Weight
from pyref.status import Status

_DOC = "divide each sample by |x| (unit) or by sqrt(1 + |x|^2) (soft)"


@dataclass(frozen=True)
class NormaliseSettings:
    normalise: Annotated[str, setting("choice", "none", _DOC, choices=("none", "unit", "soft"))]


SettingsT = TypeVar("SettingsT", bound=NormaliseSettings)


class Normalised(Weight[SettingsT, StateT]):
    def conflicts(self) -> Iterator[str]:
        if self.model.outputs > 1 and self.exact.normalise != "none":
            yield "estimator.normalise needs a single output"

    def connect(self) -> None:
        self.uniform = self.exact.normalise == "none"
        self.may_skip = self.exact.normalise == "unit"

    def normalise(self, sample: Sample) -> None:
        if self.settings.normalise == "soft":
            sample.variance = self.core.ONE + dot(sample.x, sample.x)
        elif self.settings.normalise == "unit":
            sample.variance = dot(sample.x, sample.x)
            if sample.variance < self.core.TINY:
                sample.informative = False
                sample.status |= Status.LOW_EXCITATION
