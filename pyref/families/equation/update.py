"""The pipeline of an equation model: a front that filters the terms, and a back that learns."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from pyref.core.pipeline import Pipeline
from pyref.core.sample import NamedSignals
from pyref.expressions.quantity import Coordinates
from pyref.expressions.tree import stored_text, tables_in
from pyref.families.equation.counts.units import Counts
from pyref.families.equation.gate import Gate
from pyref.families.equation.learning import Learning
from pyref.families.equation.mailbox import Mailbox
from pyref.families.equation.rings import Rings
from pyref.families.equation.rpem import Rpem
from pyref.families.equation.seam import Instant, Member, Record, Rows, Survey
from pyref.families.equation.sources import Sources
from pyref.families.equation.spec.model import EquationModel
from pyref.families.equation.terms import Terms
from pyref.families.equation.watchdog import Misfit
from pyref.precision import Vector
from pyref.status import Status

_SELFTEST_SAMPLES = 1000  # past the lead-in, at most
_LONGEST_SELFTEST = 30000  # so that a 16-bit int can count them


class EquationPipeline(Pipeline):
    template = "families/equation/update.c.j2"
    hooks = (*Pipeline.hooks, "types", "intake", "restart_filter")

    def __init__(self, *composition: Any) -> None:
        super().__init__(*composition)
        self.gate, self.sources, self.terms = self.maybe(Gate), self.maybe(Sources), self.maybe(Terms)
        self.rings, self.mailbox = self.maybe(Rings), self.maybe(Mailbox)
        self.learning, self.rpem = self.every(Learning)[0], self.maybe(Rpem)
        self.parameters, self.solver, self.noise = (
            self.learning.parameters,
            self.learning.solver,
            self.learning.noise,
        )
        self.front = self.learning.front
        self.prior, self.watchdog = self.learning.prior, self.maybe(Misfit)
        self.floor, self.frozen = self.learning.floor, self.learning.frozen
        self.protection, self.progress = self.learning.protection, self.learning.progress
        self.model: EquationModel = self.learning.model
        units = {signal.name: signal.unit for signal in self.model.signals}
        self.sample = NamedSignals(units, "the left side less the right, behind the filter")
        if self.model.in_counts:
            self.units = counts = Counts(self.model.signals)
            self.sample.counts = tuple(zip(counts.per_count.tolist(), counts.periods.tolist(), strict=True))
        # An image fits only the same terms in the same order, but it outlives their tuning.
        signals = [f"{each.held} {each.wrap}" for each in self.model.signals]
        signals += [f"{each.per_count} {each.range}" for each in self.model.signals if each.per_count]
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
        return self.front.samples_to_know

    @cached_property
    def records(self) -> dict[type[Record], list[Member]]:
        """Those that the back takes, with their members."""
        count, floor = self.model.outputs, self.floor
        row, sensors = count * (self.spec.n + 1), len(self.frozen.watched)
        records: dict[type[Record], list[Member]] = {
            Survey: Survey.members(row=row, bend=len(floor.signals), source=len(floor.sources), runs=count),
            Rows: Rows.members(row=row, scale=count, moved=sensors, waited=count),
        }
        if self.watchdog:
            sources, left_out = len(self.model.sources), count * self.watchdog.sees_saturation
            records[Instant] = Instant.members(source=sources, known=count, left_out=left_out, ends_stride=1)
        return records

    def set_theta(self, theta: Vector) -> bool:
        accepted = self.parameters.admits(theta)
        if accepted:
            self.parameters.state.theta = theta
            self.solver.centre_on(theta)
        return accepted

    def process(self, row: Vector, learning: bool) -> Status:
        return self.push(row, learning) | self.work()

    def push(self, row: Vector, learning: bool) -> Status:
        if self.last_values:
            learning = self.last_values.admit(row, learning)
        if self.mailbox:
            self.mailbox.post()
        return self.front.intake(
            row[: self.model.inputs], learning, self.rings.send if self.rings else self.take
        )

    def work(self) -> Status:
        status = self.rings.deliver(self.take) if self.rings else Status.OK
        if self.mailbox:
            self.mailbox.collect()
        return status | self.progress.standing_status()

    def take(self, record: Record) -> Status:
        """All that the back does."""
        match record:
            case Survey():
                self._survey(record)
            case Rows():
                return self._learn(record)
            case Instant() if self.watchdog:
                self.watchdog.watch(record)
        return Status.OK

    def _survey(self, record: Survey) -> None:
        """A still sensor shows no noise."""
        equations = [e for e, runs in enumerate(record.runs) if runs and self.frozen.all_move(e)]
        if equations and self.floor.is_due(equations):
            motion = self.rpem.motion() if self.rpem and self.floor.moves_with_theta else self.core.ZERO
            self.floor.survey(record, equations, motion)

    def _learn(self, record: Rows) -> Status:
        self.progress.count_waits(record.waited)
        for e, scale in enumerate(record.scale if self.is_split else ()):
            row = self.learning.row_in(record.row, e) if scale > 0 else []
            self.parameters.state.residual[e] = self.learning.residual_of(row)
        status = self.learning.learn(record) if any(record.scale) else Status.OK
        waits = zip(record.scale, self.progress.state.starved, strict=True)
        if self.rings and any(scale > 0 and not starved for scale, starved in waits):
            self.rings.count_update()
        self.progress.take_stock()
        return status
