"""Whether the readings agree with the model, as closely as the filter says that they should."""

from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import clip
from pyref.core.declarations import SIGNAL_SIZE, Constant, Field, Stored
from pyref.core.liveliness import Liveliness
from pyref.core.stage import Needs, Nothing
from pyref.families.states.correction import Correction
from pyref.families.states.stage import FilterStage
from pyref.precision import Real, Vector
from pyref.status import Status


@dataclass(slots=True)
class State:
    mean_score: Annotated[
        Vector, Stored("of each reading's recent errors, in deviations", learnt=True, size=2)
    ]
    mean_square: Annotated[Vector, Stored("of the same", learnt=True, low=0.0, size=4)]
    last_seen: Annotated[Vector, Stored("each reading's last value", size=SIGNAL_SIZE)]
    moves: Annotated[
        list[int], Stored("samples in a row at which it moved, or else LIVELY, STILL or FROZEN", learnt=True)
    ]
    outliers: Annotated[list[int], Stored("in a row, of each reading", learnt=True)]


class Consistency(Liveliness, FilterStage[Nothing, State]):
    correction = Needs(Correction)

    SCORE_WEIGHT = Constant(0.02, "of the newest score, in its running means")
    LARGEST_MEAN = Constant(0.7, "seven deviations of a healthy reading's mean score")
    LARGEST_SQUARE = Constant(4.0, "a healthy reading's mean square is 1")
    SUSPECT_RUN = Constant(3, "outliers in a row that are no longer taken for spikes")
    RESTART_RUN = Constant(20, "outliers in a row that show that the states have jumped")

    def fields(self) -> list[Field]:
        count = self.model.outputs
        return self.declared(
            mean_score=count,
            mean_square=count,
            last_seen=count,
            moves=(count, self.FROZEN),
            outliers=(count, self.RESTART_RUN),
        )

    def judge(self, r: int, reading: Real, score: Real) -> Status:
        """OUTLIER, STALLED for a frozen sensor, or OK."""
        state, limit, seen = self.state, self.correction.OUTLIER_SCORE, self.core.flush(reading)
        is_outlier = abs(score) > limit
        has_moved = bool(seen != state.last_seen[r])
        # One that moves on by itself is coarse. Leaving out all its repeats would bias the estimate.
        before = 0 if has_moved and state.moves[r] == self.STILL else state.moves[r]
        state.moves[r] = self.next_moves(before, has_moved)
        state.last_seen[r] = seen
        if state.moves[r] != self.FROZEN:
            state.outliers[r] = min(state.outliers[r] + 1, self.RESTART_RUN) if is_outlier else 0
        if self.teaches(r):
            score = clip(score, limit)
            state.mean_score[r] = self._averaged(state.mean_score[r], score)
            state.mean_square[r] = self._averaged(state.mean_square[r], score * score)
        elif state.outliers[r] >= self.SUSPECT_RUN:
            state.moves[r] = self.FROZEN
            return Status.STALLED
        return Status.OUTLIER if is_outlier else Status.OK

    def teaches(self, r: int) -> bool:
        """A still sensor is only checked. If it taught, the filter would follow it and find nothing wrong."""
        return bool(self.state.moves[r] <= self.LIVELY)

    def has_jumped(self) -> bool:
        return bool(self.RESTART_RUN in self.state.outliers)

    def disagrees(self) -> bool:
        state = self.state
        return any(
            not (abs(mean) < self.LARGEST_MEAN and square < self.LARGEST_SQUARE) or moves == self.FROZEN
            for mean, square, moves in zip(state.mean_score, state.mean_square, state.moves, strict=True)
        )

    def ready(self) -> bool:
        return not self.disagrees() and max(self.state.outliers) < self.SUSPECT_RUN

    def _averaged(self, mean: Real, value: Real) -> Real:
        return self.core.flush(mean + self.SCORE_WEIGHT * (value - mean))
