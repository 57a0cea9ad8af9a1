"""The forgetting factor, which firmware can change at run time."""

from dataclasses import dataclass
from typing import Annotated

from pyref.core.declarations import Constant, derived, setting
from pyref.core.tuning import Tuning
from pyref.families.fixed import FixedStage
from pyref.families.fixed.arithmetic import ONE, rounded_shift
from pyref.families.regression.forgetting import State

# Below the first, the decay outgrows 16 bits. Past the second, full-scale signals overflow the factor.
LOWEST, HIGHEST = 0.9, 0.9997


@dataclass(frozen=True)
class Settings:
    forgetting: Annotated[
        float,
        setting("number", 0.995, "the memory is about 1/(1 - forgetting) samples", low=LOWEST, high=HIGHEST),
    ]


class FixedForgetting(FixedStage[Settings, State], Tuning[Settings, State]):
    DECAY_SHIFT = Constant(5, "1 - forgetting keeps 19 of its 24 bits")

    @derived("the memory is about 1/(1 - forgetting) samples")
    def FORGETTING(self) -> int:
        return round(self.exact.forgetting * ONE)

    @property
    def as_built(self) -> int:
        return int(self.FORGETTING)

    @property
    def stored_limits(self) -> tuple[int, int]:
        return round(LOWEST * ONE), round(HIGHEST * ONE)

    def decay(self) -> int:
        return rounded_shift(ONE - int(self.state.forgetting), self.DECAY_SHIFT)
