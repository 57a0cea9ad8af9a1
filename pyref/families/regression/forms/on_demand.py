"""The form `givens` with R theta as one more column of R, so that an update needs no theta.

The reference solves for theta after every step, and the module only when it is asked. Theta never feeds back.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import at, clip
from pyref.core.declarations import GUARDED_SIZE, Field, Stored
from pyref.core.stage import Needs, Nothing
from pyref.families.regression.forms.givens import Givens
from pyref.families.regression.stage import RegressionStage
from pyref.precision import Real, Vector
from pyref.status import Status

_KEY = "code.theta_on_demand"


@dataclass(slots=True)
class State:
    right_side: Annotated[
        Vector, Stored("R theta, from which theta is solved", preset=True, size=GUARDED_SIZE)
    ]


class ThetaOnDemand(RegressionStage[Nothing, State]):
    """It comes before the form, whose reset would take away the R that theta is solved from."""

    form = Needs(Givens)
    reads_output = True

    @property
    def active(self) -> bool:
        return bool(self.spec.code.get("theta_on_demand"))

    def conflicts(self) -> Iterator[str]:
        if not self.pipeline.maybe(Givens):
            yield f'{_KEY} needs estimator.form = "givens", not {self.spec.estimator["form"]}'
        if self.model.outputs > 1:
            yield f"{_KEY} needs a single output"
        for guard in filter(self.spec.guards.get, ("bounds", "stability", "dead_zone")):
            yield f"guards.{guard} needs theta at every sample, so it cannot go with {_KEY}"

    def fields(self) -> list[Field]:
        return self.declared(right_side=self.n)

    def reset(self) -> None:
        self.state.right_side = list(self.estimate.state.theta)

    def restored(self) -> None:
        """The image holds theta as it was last read."""
        self._solve()

    def correct(self, x: Vector, output: Real, variance: Real, forgetting: Real) -> Status:
        """What the rotations leave of the output is the error of its prediction."""
        core, right_side = self.core, self.state.right_side
        weight = core.ONE / variance
        pivots, gains, information = self.form.rotate_in(x, weight, forgetting)
        rest, squares = output + core.TINY if core.settings.flush else output, core.ZERO
        for i in range(self.n):
            rest = rest - pivots[i] * right_side[i]
            right_side[i] = right_side[i] + gains[i] * rest
            squares = squares + right_side[i] * right_side[i]
        error = rest - core.TINY if core.settings.flush else rest
        status = self.form.guard(x, weight, squares + error * error, information)
        self.estimate.state.residual = [core.ZERO if status == Status.RESTARTED else error]
        self._solve()
        return status

    def adopt(self, theta: Vector) -> None:
        for i in range(self.n):
            self.state.right_side[i] = clip(theta[i] + self._coupled(i, theta), self.core.RUNAWAY)
        self._solve()

    def _solve(self) -> None:
        theta = self.estimate.state.theta = list(self.state.right_side)
        for i in reversed(range(self.n)):
            theta[i] = clip(theta[i] - self._coupled(i, theta), self.core.RUNAWAY)

    def _coupled(self, row: int, theta: Vector) -> Real:
        """The row of R times theta, past the diagonal."""
        total = self.core.ZERO
        for j in range(row + 1, self.n):
            total = total + clip(self.form.state.factor[at(row, j)], self.form.LARGEST_COUPLING) * theta[j]
        return total
