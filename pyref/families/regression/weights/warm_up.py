"""Plain least squares for the first samples, while the errors say nothing of the noise."""

from dataclasses import dataclass
from typing import Annotated, Any

from pyref.core.declarations import Field, Stored, setting
from pyref.core.stage import Needs
from pyref.families.regression.stage import RegressionStage, Sample
from pyref.families.regression.weights import Weight
from pyref.spec.key import samples_at_least
from pyref.status import Status

_DOC = "samples of plain least squares at the start"
_LONGEST, _LONGEST_TESTED = 30000, 256


@dataclass(frozen=True)
class Settings:
    warmup: Annotated[int, setting("integer", samples_at_least(19), _DOC, "samples", 0, _LONGEST)]


@dataclass(slots=True)
class State:
    warmup_left: Annotated[int, Stored("samples of plain least squares still to come", preset=True)]


class WarmUp(RegressionStage[Settings, State]):
    weight: Needs[Weight[Any, Any]] = Needs(Weight)

    @property
    def tested(self) -> int:
        """How much of it the self-test runs through."""
        return min(self.exact.warmup, _LONGEST_TESTED)

    def connect(self) -> None:
        self.lead_in = self.exact.warmup

    def fields(self) -> list[Field]:
        """An image may come from firmware with a longer warm-up."""
        return self.declared(warmup_left=_LONGEST)

    def reset(self) -> None:
        self.state.warmup_left = self.settings.warmup

    def ready(self) -> bool:
        return self.state.warmup_left == 0

    def weigh(self, sample: Sample) -> None:
        sample.warming_up = self.state.warmup_left > 0
        if sample.warming_up:
            sample.status |= Status.WARMING_UP
            self.weight.observe(sample)
            self.state.warmup_left -= 1
        else:
            self.weight.weigh(sample)
