"""How the filter finds its states at the start and after a jump, and when it may be trusted again."""

from dataclasses import dataclass
from typing import Annotated

from pyref.core.declarations import COUNTER_MAX, Constant, Field, Stored
from pyref.core.stage import Needs, Nothing
from pyref.core.watchdog import Watchdog
from pyref.families.states.consistency import Consistency
from pyref.families.states.stage import FilterStage
from pyref.status import Status


@dataclass(slots=True)
class State:
    opening: Annotated[int, Stored("readings to come that each meet the start's covariance", preset=True)]
    probation: Annotated[int, Stored("readings to come before anything is trusted", preset=True)]
    restarted: Annotated[int, Stored("1 from a restart until its probation is over", learnt=True)]
    undefined: Annotated[int, Stored("samples in a row at which a formula had no value", learnt=True)]
    silence: Annotated[int, Stored("samples since a reading last checked the model", learnt=True)]
    usual_silence: Annotated[int, Stored("the same, from one such reading to the next", learnt=True)]


class Recovery(FilterStage[Nothing, State], Watchdog):
    consistency = Needs(Consistency)

    OPENING = Constant(10, "readings, so that a wrong start cannot fix the gradients that follow from it")
    PROBATION = Constant(30, "readings in which a wrong model would show")
    LONG_PROBATION = Constant(200, "the same after a restart")
    PATIENCE = Constant(200, "samples that trust outlasts the readings, beside four of their usual gaps")
    LONGEST_SILENCE = Constant(COUNTER_MAX, "the count stops here")
    LONGEST_USUAL = Constant(8000, "so that any silence ends trust at last")

    def fields(self) -> list[Field]:
        return self.declared(
            opening=self.OPENING,
            probation=self.LONG_PROBATION,
            restarted=1,
            undefined=self.consistency.RESTART_RUN,
            silence=self.LONGEST_SILENCE,
            usual_silence=self.LONGEST_USUAL,
        )

    def reset(self) -> None:
        self.state.opening, self.state.probation = self.OPENING, self.PROBATION

    def ready(self) -> bool:
        return self.state.probation == 0

    def misfits(self) -> bool:
        return self.state.restarted != 0 or self.consistency.disagrees()

    def is_cautious(self) -> bool:
        """After a restart the readings are known to be right, however far off they are."""
        return not (self.state.opening and self.state.restarted)

    def doubt(self) -> None:
        self.state.probation = max(self.state.probation, self.PROBATION)

    def take_stock(self, checked: bool, defined: bool) -> Status:
        """At the end of a sample, which had all its inputs and a reading if it `checked` the model."""
        state, status = self.state, Status.OK
        if checked:
            state.opening, state.probation = max(state.opening - 1, 0), max(state.probation - 1, 0)
            state.restarted = state.restarted if state.probation else 0
            state.usual_silence = min(state.silence, 2 * state.usual_silence + 1, self.LONGEST_USUAL)
            state.silence = 0
        else:
            state.silence = min(state.silence + 1, self.LONGEST_SILENCE)
            status = Status.STALLED if state.silence > self.PATIENCE + 4 * state.usual_silence else status
        state.undefined = 0 if defined else min(state.undefined + 1, self.consistency.RESTART_RUN)
        if status or not defined:
            self.doubt()
        if self.consistency.has_jumped() or state.undefined == self.consistency.RESTART_RUN:
            status |= self._begin_again()
        return status | (Status.WARMING_UP if state.probation else Status.OK)

    def _begin_again(self) -> Status:
        """From the present theta at first. If that fails too, theta itself is past saving."""
        state = self.state
        if state.restarted:
            self.pipeline.restart()
        self.consistency.state.outliers = [0] * self.model.outputs
        state.opening, state.probation, state.restarted, state.undefined = (
            self.OPENING,
            self.LONG_PROBATION,
            1,
            0,
        )
        return Status.RESTARTED
