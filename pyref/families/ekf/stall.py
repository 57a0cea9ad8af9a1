"""Finds a frozen sensor, and says when learning has stopped."""

from dataclasses import dataclass
from typing import Annotated

from pyref.core.declarations import Constant, Field, Stored
from pyref.core.stage import Nothing
from pyref.families.ekf import NOISE_IS_NOT_EXCITATION, FilterSample
from pyref.families.regression.stage import RegressionStage
from pyref.status import Status


@dataclass(slots=True)
class State:
    still_outliers: Annotated[int, Stored("outliers since the reading last moved", learnt=True)]
    starved: Annotated[int, Stored("updates since one was learnt from in full", learnt=True)]


class Stall(RegressionStage[Nothing, State]):
    changes = (NOISE_IS_NOT_EXCITATION,)

    FROZEN_OUTLIERS = Constant(24, "after so many, a reading is frozen until it moves")
    STALL = Constant(100, "so many updates in a row without learning are a stall")

    def fields(self) -> list[Field]:
        return self.declared(still_outliers=self.FROZEN_OUTLIERS, starved=self.STALL)

    def is_frozen(self, sample: FilterSample) -> bool:
        """It stays so when the prediction happens to pass by."""
        state = self.state
        if sample.move > 0:
            state.still_outliers = 0
            return False
        state.still_outliers = min(state.still_outliers + sample.outlier, self.FROZEN_OUTLIERS)
        if state.still_outliers < self.FROZEN_OUTLIERS:
            return sample.outlier
        sample.status |= Status.STALLED
        return True

    def count_update(self, sample: FilterSample) -> None:
        """Filling the delay lines, or waiting for a first error, is no stall."""
        state = self.state
        progresses = (sample.learning and not sample.outlier) or sample.status == Status.WARMING_UP
        state.starved = 0 if progresses else min(state.starved + 1, self.STALL)
        if state.starved >= self.STALL:
            sample.status |= Status.STALLED
