"""The pipeline of an equation model: the gate, the sources, the terms and their filter, and the solver."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from pyref.core.arithmetic import dot
from pyref.core.pipeline import Pipeline
from pyref.core.sample import NamedSignals
from pyref.expressions.quantity import Coordinates
from pyref.expressions.tree import stored_text, tables_in
from pyref.families.equation.gate import Gate
from pyref.families.equation.learning import Learning
from pyref.families.equation.rpem import Rpem
from pyref.families.equation.sources import Sources
from pyref.families.equation.spec.model import EquationModel
from pyref.families.equation.terms import Equation, Terms
from pyref.families.equation.watchdog import Misfit
from pyref.precision import Real, Vector
from pyref.status import Status

_SELFTEST_SAMPLES = 1000  # past the lead-in, at most
_LONGEST_SELFTEST = 30000  # so that a 16-bit int can count them


class EquationPipeline(Pipeline):
    template = "families/equation/update.c.j2"

    def __init__(self, *composition: Any) -> None:
        super().__init__(*composition)
        self.gate, self.sources, self.terms = (
            self.every(Gate)[0],
            self.every(Sources)[0],
            self.every(Terms)[0],
        )
        self.learning, self.rpem = self.every(Learning)[0], self.maybe(Rpem)
        self.parameters, self.solver, self.noise = (
            self.learning.parameters,
            self.learning.solver,
            self.learning.noise,
        )
        self.prior, self.watchdog = self.learning.prior, self.maybe(Misfit)
        self.floor, self.frozen = self.learning.floor, self.learning.frozen
        self.protection, self.progress = self.learning.protection, self.learning.progress
        self.model: EquationModel = self.gate.model
        units = {signal.name: signal.unit for signal in self.model.signals}
        self.sample = NamedSignals(units, "the left side less the right, behind the filter")
        # An image fits only the same terms in the same order, but it outlives their tuning.
        signals = [f"{each.held} {each.wrap}" for each in self.model.signals]
        sources = [f"{source.name} {source.signal}" for source in self.model.sources]
        terms = [stored_text(term) for row in self.model.rows for term in row]
        tables = tables_in([*self.model.terms, *(source.operand for source in self.model.sources)])
        self.variant = [*signals, *sources, *terms, *(str(table.checksum) for table in tables)]
        self.stride = self.model.stride
        updates = self.spec.n + int(self.noise.WARM_UP) + self.learning.tail.FIRST_TAIL + 1
        self.samples_to_warm_up = updates * self.stride
        learning = min(self.samples_to_warm_up + 4 * self.stride, _SELFTEST_SAMPLES)
        self.selftest_samples = min(self.lead_in + learning, _LONGEST_SELFTEST)

    @property
    def bounds(self) -> Sequence[tuple[float, float]]:
        limit = self.spec.format.largest_term
        return [(max(each.bounds[0], -limit), min(each.bounds[1], limit)) for each in self.model.parameters]

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates("theta", self.spec.parameter_names, self.spec.format.largest_term)

    @property
    def lead_in(self) -> int:
        """Samples before the terms are known."""
        return int(self.gate.READY_AGE) + self.sources.longest_chain(self.model.terms, "delay", "lag")

    def set_theta(self, theta: Vector) -> bool:
        accepted = self.parameters.admits(theta)
        if accepted:
            self.parameters.state.theta = theta
            self.solver.centre_on(theta)
        return accepted

    def process(self, row: Vector, learning: bool) -> Status:
        if self.last_values:
            learning = self.last_values.admit(row, learning)
        values: dict[str, Real] = {}
        status = self.gate.admit(row[: self.model.inputs]) | self.sources.follow(values)
        taken, defined = [], True
        for equation in self.terms.equations:
            report, took = self._take(equation, values, learning)
            status, defined = status | report, defined and Status.BAD_SAMPLE not in report
            taken += [equation] * took
        if self.rpem and defined and taken:
            self.rpem.state.stranded = 0

        # From here on, nothing goes back to the gate or the filter.
        remaining = self.terms.count_sample(bool(taken))
        if remaining == min(self.stride - 1, 1):  # a sample early, to spread the work
            self._survey(values, taken)
        if remaining == 0:
            status |= self.learning.learn(self.terms.due_rows())
            self.progress.take_stock()
        if self.watchdog:
            self.watchdog.watch(values, learning, remaining == 0)
        return status | self.progress.standing_status()

    def _with_theta(self, values: dict[str, Real]) -> dict[str, Real]:
        return values | dict(zip(self.spec.parameter_names, self.parameters.state.theta, strict=True))

    def _take(self, equation: Equation, values: dict[str, Real], learning: bool) -> tuple[Status, bool]:
        """Filters the equation's terms of three samples ago, if they are known and wanted."""
        status, terms = self.terms.obstacle(equation), None
        is_wanted = self.terms.is_wanted(equation, learning)
        if (is_wanted or not learning) and status == Status.OK:
            terms = self.terms.at(equation, self._with_theta(values))
            if terms is None:
                status = Status.BAD_SAMPLE | (self.rpem.watch(equation, values) if self.rpem else Status.OK)
        if terms and not learning:
            took, row = False, self.terms.follow_held(equation, terms)
        else:
            took = self.terms.take(equation, terms)
            row = self.terms.row(equation) if took else []
        residual = self.core.ZERO
        if row and not any(self.gate.state.lost_run[group] for group in equation.groups):
            residual = self.core.flush(self.terms.saturated(row[-1] - dot(self.parameters.state.theta, row)))
        self.parameters.state.residual[equation.index] = residual
        if learning and status != Status.LOW_EXCITATION:  # no update is due from a hold or a standstill
            status |= self.progress.count_wait(equation.index)
        return status, took

    def _survey(self, values: dict[str, Real], equations: list[Equation]) -> None:
        rows = {each.index: self.terms.row(each) for each in equations if self.frozen.all_move(each.index)}
        if rows and self.floor.is_due(rows):
            motion = self.rpem.motion() if self.rpem and self.floor.moves_with_theta else self.core.ZERO
            self.floor.survey(self._with_theta(values), rows, motion)
