"""Gives the fields that a released image lacks. The filter and the noise floors start afresh."""

from collections.abc import Mapping

from pyref.core.declarations import Constant, Field
from pyref.core.migration import Migration, Released
from pyref.core.stage import Needs, Nothing
from pyref.families.equation.confirmation import Confirmation
from pyref.families.equation.gate import Gate
from pyref.families.equation.released import released_order, released_state
from pyref.families.equation.retuning import Retuning
from pyref.families.equation.rpem import Rpem
from pyref.families.equation.solver import Solver
from pyref.families.equation.sources import Sources
from pyref.families.equation.stage import EquationStage
from pyref.families.equation.terms import Terms
from pyref.precision import Array


def _count(stored: Array, top: int) -> int:
    """As C reads a counter: without a sign, and no further than its top."""
    return min(int(stored[0]) % 2**32, top)


class EquationMigration(Migration, EquationStage[Nothing, Nothing]):
    gate, sources, terms, solver = Needs(Gate), Needs(Sources), Needs(Terms), Needs(Solver)
    confirmation, retuning = Needs(Confirmation), Needs(Retuning)

    afresh = ("first_stage", "second_stage", "filtered", "until_update", "unsettled")

    RATE_SPAN = Constant(16, "updates that a released image's outlier rate was the mean of")

    @property
    def active(self) -> bool:
        return not self.model.in_counts

    def released(self) -> Released:
        return released_state(self.spec, self.model)

    @property
    def order(self) -> list[int]:
        """The parameter of each row of a released image."""
        return released_order(self.spec, self.model)

    @property
    def split_counters(self) -> list[Field]:
        """The gate's, of which there was one for all signals, and is now one for each of several groups."""
        released = {field.name for field in self.released().fields}
        return [
            each for each in self.gate.fields() if each.integer and each.count > 1 and each.name in released
        ]

    def migrated(self, old: Mapping[str, Array]) -> None:
        for field in self.split_counters:
            self.gate.store(field, [_count(old[field.name], field.largest or 0)] * field.count)
        is_ready = _count(old["age"], self.gate.READY_AGE) == self.gate.READY_AGE
        if is_ready and not any(old.get("unsettled", ())):
            self.sources.state.unsettled = [0] * len(self.sources.operators)
        self.terms.state.left_out = [self.terms.HOLD_SPAN * bool(old["held_rows"][0])] * self.model.outputs
        self.confirmation.state.confirmed = list(self.solver.state.information)
        rates = (outliers / self.RATE_SPAN for outliers in range(1, self.RATE_SPAN + 1))
        self.confirmation.state.alarm = sum(bool(old["outlier_rate"][0] >= rate) for rate in rates)
        self.retuning.state.row_parameter = self.order
        if rpem := self.pipeline.maybe(Rpem):
            rpem.state.mean_theta = list(self.estimate.state.theta)
