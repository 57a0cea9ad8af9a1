"""Principle 2: information counts once it has predicted.

The first rows of any data fit exactly, whether they come from the plant or from a glitch. So a row's
information is confirmed only as far as the update that brought it was predicted. An outlier raises an alarm,
which withdraws trust. If that lasts, or the outlier contradicts what was never confirmed, the estimator is
wrong and not the data: the information of that equation is reopened, and theta stays until new data replace
it.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated

from pyref.core.declarations import Constant, Field, Stored
from pyref.core.stage import Needs, Nothing
from pyref.families.equation.noise import Noise
from pyref.families.equation.solver import Rotation, Solver
from pyref.families.equation.stage import SUM_SIZE, EquationStage, learnt
from pyref.precision import Real, Vector


@dataclass(slots=True)
class State:
    confirmed: Annotated[Vector, learnt("the part of each row's information that was predicted", SUM_SIZE)]
    alarm: Annotated[int, Stored("rises with each outlier, and falls with each good update", learnt=True)]


class Confirmation(EquationStage[Nothing, State]):
    solver, noise = Needs(Solver), Needs(Noise)

    ALARM_STEP = Constant(2, "for an outlier; a good update takes 1 off")
    DISTRUST = Constant(4, "at this alarm, nothing is trusted")
    LASTING = Constant(24, "at this alarm, the plant has changed")
    REOPENED = Constant(1e-8, "share of the information that stays, so that theta does")

    def fields(self) -> list[Field]:
        return self.declared(confirmed=self.n, alarm=self.LASTING)

    def ready(self) -> bool:
        return bool(self.state.alarm < self.DISTRUST)

    def confirm(self, rotation: Rotation, shrinkage: Real) -> None:
        confirmed, predicted = self.state.confirmed, rotation.term * shrinkage
        kept = (1 - rotation.loss) * confirmed[rotation.row]
        confirmed[rotation.row] = self.core.flush(kept + predicted * predicted)

    def is_untested(self) -> bool:
        pairs = zip(self.solver.state.information, self.state.confirmed, strict=True)
        return any(information > self.noise.MARGIN * confirmed for information, confirmed in pairs)

    def count(self, is_bad: bool) -> None:
        alarm = self.state.alarm
        self.state.alarm = min(alarm + self.ALARM_STEP, self.LASTING) if is_bad else max(alarm - 1, 0)

    def reopen(self, equations: Collection[int]) -> None:
        """The rows of their parameters. What only other equations have taught still stands."""
        known = self.solver.state
        for i in (i for i in range(self.n) if any(self.solver.has_row(e, i) for e in equations)):
            for vector in (known.information, known.updates, self.state.confirmed):
                vector[i] = self._reopened(vector[i])
            known.misfit[i] = known.score[i] = known.leverage[i] = known.scatter[i] = self.core.ZERO
        for equation in equations:
            self.noise.state.noise_count[equation] = self.core.ZERO
        self.state.alarm = 0

    def _reopened(self, value: Real) -> Real:
        """What is too small to shrink is dropped, so that nothing becomes subnormal."""
        return self.REOPENED * value if value > self.LEAST_INFORMATION else self.core.ZERO
