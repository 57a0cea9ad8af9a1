"""The pipeline of an equation model: the gate, the sources, the terms and their filter, and the solver."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from pyref.core.arithmetic import dot
from pyref.core.pipeline import Pipeline
from pyref.core.sample import NamedSignals
from pyref.expressions.quantity import Coordinates
from pyref.expressions.tree import stored_text
from pyref.families.equation.gate import Gate
from pyref.families.equation.parameters import Parameters
from pyref.families.equation.rpem import Rpem
from pyref.families.equation.solver import Solver
from pyref.families.equation.sources import Sources
from pyref.families.equation.spec.model import EquationModel
from pyref.families.equation.terms import Terms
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
        self.parameters, self.solver, self.rpem = (
            self.every(Parameters)[0],
            self.every(Solver)[0],
            self.maybe(Rpem),
        )
        self.model: EquationModel = self.gate.model
        units = {signal.name: signal.unit for signal in self.model.signals}
        self.sample = NamedSignals(units, "the left side less the right, behind the filter")
        # An image fits only the same terms in the same order, but a new bandwidth or bound may keep it.
        signals = [f"{each.held} {each.wrap}" for each in self.model.signals]
        sources = [f"{source.name} {source.signal}" for source in self.model.sources]
        terms = [stored_text(term) for row in self.model.rows for term in row]
        self.variant = [
            *signals,
            *sources,
            *terms,
            *(self.spec.parameter_names[i] for i in self.solver.order),
        ]
        self.stride = self.model.stride
        updates = self.spec.n + int(self.solver.noise.WARM_UP)
        self.samples_to_warm_up = self.terms.FIRST_STRIDE + updates * self.stride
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
        return int(self.gate.READY_AGE) + self.sources.span

    def set_theta(self, theta: Vector) -> bool:
        accepted = self.parameters.admits(theta)
        if accepted:
            self.parameters.state.theta = theta
            self.solver.centre_on(theta)
        return accepted

    def process(self, row: Vector, learning: bool) -> Status:
        status = self.gate.admit(row[: self.model.inputs])
        terms, report = self._terms()
        status |= report
        self.parameters.state.residual = self.terms.zeros(self.model.outputs)
        # Leaving a row out of a derivative's sum would let its noise through, so the filter starts again.
        if self.terms.resuming(learning) or (terms is None and self.model.differentiates):
            self.terms.interrupt()
        elif terms is not None:
            self.terms.filter(terms)
            rows = self.terms.rows()
            if Status.BAD_SAMPLE not in status:
                self.parameters.state.residual = [self._residual(row) for row in rows]
            if learning and self.terms.update_is_due():
                status |= self._learn(rows)
        return status if self.solver.noise.warm else status | Status.WARMING_UP

    def _terms(self) -> tuple[Vector | None, Status]:
        """Those of three samples ago, if they are known."""
        values: dict[str, Real] = {}
        if not self.gate.ready_for_terms:
            self.sources.lose_track()
            return None, Status.WARMING_UP
        if not self.sources.follow(values):
            self.sources.lose_track()
            return None, Status.BAD_SAMPLE
        if not self.sources.settled():
            return None, Status.WARMING_UP
        if not self.sources.moving:
            return None, Status.LOW_EXCITATION
        if not self.gate.centre_is_measured:
            return None, Status.OK
        terms = self.terms.at(values, self.parameters.state.theta)
        status = self.rpem.watch(values, terms is not None) if self.rpem else Status.OK
        return terms, status if terms else status | Status.BAD_SAMPLE

    def _residual(self, row: Vector) -> Real:
        return self.core.flush(self.terms.saturated(row[-1] - dot(self.parameters.state.theta, row)))

    def _learn(self, rows: list[Vector]) -> Status:
        status = Status.OK
        if self.rpem:
            self.rpem.weigh_guess(rows)
        for equation, row in enumerate(rows):
            status |= self.solver.correct(row, equation)
        solution = self.solver.solution()
        status |= self.parameters.publish(self.rpem.limited(solution) if self.rpem else solution)
        if self.rpem:
            self.rpem.discount()
        self.solver.arm()
        return status
