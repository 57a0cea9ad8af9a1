"""The forgetting factor and its start-up schedule."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from pyref.core.arithmetic import at_most
from pyref.core.declarations import Constant, Stored, derived, setting
from pyref.core.tuning import KNOB, Tuning
from pyref.families.regression.stage import RegressionStage
from pyref.precision import Real
from pyref.spec.key import Derived

_LOWEST = 0.1


def starting_at(start: float) -> Derived:
    """A default for `forgetting_start`."""
    return Derived(f"min({start}, forgetting)", lambda known: min(start, known["forgetting"]))


@dataclass(frozen=True)
class Settings:
    forgetting: Annotated[
        Real, setting("number", 0.995, "the memory is about 1/(1 - forgetting) samples", low=_LOWEST, high=1)
    ]


@dataclass(slots=True)
class State:
    forgetting: Annotated[Real, KNOB]


class Forgetting(Tuning[Settings, State]):
    """A constant factor."""

    template = Tuning.template


@dataclass(frozen=True)
class ScheduleSettings(Settings):
    forgetting_start: Annotated[
        Real,
        setting(
            "number",
            Derived("forgetting", lambda known: known["forgetting"]),
            "where a schedule that rises to `forgetting` starts",
            low=_LOWEST,
            high=1,
        ),
    ]
    forgetting_rate: Annotated[
        Real,
        setting(
            "number", 0.99, "share of the schedule's gap that is left after a sample", low=0.1, high=0.99999
        ),
    ]


@dataclass(slots=True)
class ScheduleState(State):
    forgetting_gap: Annotated[
        Real, Stored("how far the start-up schedule still lies below it", low=0, high=0.9)
    ]
    inflation: Annotated[
        Real, Stored("1/(forgetting - gap), stored to spare a division", preset=True, saved=False)
    ]


class Schedule(RegressionStage[ScheduleSettings, ScheduleState], Tuning[ScheduleSettings, ScheduleState]):
    """A factor that may start low, so that a poor start fades quickly."""

    LEAST_FORGETTING = Constant(0.09, "the gap may not take forgetting below this")

    @derived("how far below its final value forgetting starts")
    def FORGETTING_GAP(self) -> float:
        return float(self.exact.forgetting - self.exact.forgetting_start)

    @cached_property
    def rises(self) -> bool:
        return bool(self.exact.forgetting_start != self.exact.forgetting)

    @property
    def rising_samples(self) -> int:
        """Until the gap is lost in rounding, and `rise` stops."""
        gap, least = self.exact.forgetting - self.exact.forgetting_start, self.spec.format.epsilon
        return math.ceil(math.log(least / gap, self.exact.forgetting_rate)) if gap > least else 0

    def conflicts(self) -> Iterator[str]:
        if self.exact.forgetting_start > self.exact.forgetting:
            yield "estimator.forgetting_start is above estimator.forgetting, but a schedule only rises"

    def now(self) -> Real:
        return self.state.forgetting - self.state.forgetting_gap if self.rises else self.state.forgetting

    def init(self) -> None:
        super().init()
        self.restored()

    def reset(self) -> None:
        if self.rises:
            self.state.forgetting_gap = self.FORGETTING_GAP
            self.restored()

    def restored(self) -> None:
        state = self.state
        if self.rises:
            state.forgetting_gap = at_most(state.forgetting_gap, state.forgetting - self.LEAST_FORGETTING)
        state.inflation = self.core.ONE / self.now()

    def rise(self) -> None:
        """Once for each sample that is learnt from."""
        state = self.state
        if self.rises and state.forgetting_gap > 0:
            state.forgetting_gap = state.forgetting_gap * self.settings.forgetting_rate
            if state.forgetting_gap < self.core.ROUNDING:
                state.forgetting_gap = self.core.ZERO
            state.inflation = self.core.ONE / self.now()
