"""One update. The solver rotates, and the principles say what each row learns and what an outlier means."""

from dataclasses import dataclass, field
from functools import cached_property

from pyref.core.arithmetic import at_least
from pyref.core.declarations import derived
from pyref.core.stage import Needs, Nothing
from pyref.families.equation.confirmation import Confirmation
from pyref.families.equation.frozen import Frozen
from pyref.families.equation.noise import Noise
from pyref.families.equation.noise_floor import NoiseFloor
from pyref.families.equation.parameters import Parameters
from pyref.families.equation.prior import Prior
from pyref.families.equation.progress import Progress
from pyref.families.equation.protection import Protection
from pyref.families.equation.rpem import Rpem
from pyref.families.equation.seam import Rows
from pyref.families.equation.solver import Rotation, Solver
from pyref.families.equation.stage import EquationStage
from pyref.families.equation.tail import Tail
from pyref.precision import Real, Vector
from pyref.status import Status


@dataclass(slots=True)
class Findings:
    """Of one update, over all its equations."""

    learnt: set[int] = field(default_factory=set)  # rows
    accepted: bool = False  # some equation held
    excited: bool = False  # and had a varying term above its noise
    failed: set[int] = field(default_factory=set)  # the equations that had an outlier
    unjudged: bool = False  # a sensor is still, and the noise is not yet known
    novel: bool = False  # an outlier came with the first excitation of a blank row


class Learning(EquationStage[Nothing, Nothing]):
    solver, noise, parameters, floor = Needs(Solver), Needs(Noise), Needs(Parameters), Needs(NoiseFloor)
    confirmation, frozen, protection = Needs(Confirmation), Needs(Frozen), Needs(Protection)
    progress, tail = Needs(Progress), Needs(Tail)

    @derived("for each equation and row, 1 if it has the row's parameter")
    def HAS_ROW(self) -> tuple[float, ...]:
        return tuple(
            float(self.solver.has_row(e, i)) for e in range(self.model.outputs) for i in range(self.n)
        )

    @cached_property
    def rpem(self) -> Rpem | None:
        return self.pipeline.maybe(Rpem)

    @cached_property
    def prior(self) -> Prior | None:
        return self.pipeline.maybe(Prior)

    @property
    def triangle(self) -> Vector:
        """The couplings that theta and its deviations are worked out from."""
        return self.prior.state.posterior if self.prior else self.solver.state.coupling

    @cached_property
    def exciting_rows(self) -> list[int]:
        return self.solver.varying_rows or [*range(self.n)]

    def noise_memory(self) -> Real:
        return self.rpem.noise_memory() if self.rpem else self.noise.NOISE_MEMORY

    def due_rows(self, record: Rows) -> dict[int, Vector]:
        rows = {}
        for equation, scale in enumerate(record.scale):
            if scale > 0:
                row = self.row_in(record.row, equation)
                rows[equation] = row if scale == 1 else [self.saturated(scale * term) for term in row]
        return rows

    def learn(self, record: Rows) -> Status:
        confirmation, frozen, findings = self.confirmation, self.frozen, Findings()
        rows = self.due_rows(record)
        if frozen.watch([*rows], record.moved):
            self.tail.cut()
        for equation, row in rows.items():
            cleaned = self.tail.cleaned(equation, row)
            if not self.tail.state.discarding and not frozen.has(equation, frozen.FROZEN):
                self._correct(cleaned, equation, findings)
        self.tail.count_update()
        status = Status.OK
        if findings.accepted:
            if self.prior:
                self.prior.join()
            solution = self.solver.solution(self.triangle)
            status = self.parameters.publish(self.rpem.limited(solution) if self.rpem else solution)
            self.progress.count_update(findings.excited)
            self.protection.age(findings.learnt)
        if findings.failed or findings.unjudged:
            self._answer_outlier(findings)
            return status | Status.OUTLIER
        if findings.accepted:
            is_lost = self.rpem is not None and (status != Status.OK or self.rpem.is_far())
            confirmation.count(is_lost)
            if self.rpem and (self.rpem.is_fruitless() or confirmation.state.alarm >= confirmation.LASTING):
                status |= self.pipeline.restart()
        return status

    def _correct(self, row: Vector, equation: int, findings: Findings) -> None:
        solver, noise, memory = self.solver, self.noise, self.noise_memory()
        is_still = self.frozen.has(equation, self.frozen.STILL)
        if is_still and not noise.is_warm(equation):
            findings.unjudged = True
            return
        given, damping = solver.weighted(row, equation), self.rpem and self.rpem.damping(row, equation)
        x, shrinkage = list(given), self.core.ONE
        rotations: list[Rotation] = []
        is_novel = is_excited = False
        for i in range(self.n):
            is_blank, is_above = self.floor.is_blank(i), self.floor.is_above(i, x[i], shrinkage)
            loss = None
            is_wanted = not is_still if is_blank else is_above or self.rpem
            if is_wanted and solver.is_real(x[i], shrinkage * given[i]):
                loss = self._loss(i, x[i], equation, memory if is_blank else None)
            if loss is None:
                solver.pass_by(i, x)
                continue
            kept = solver.state.information[i] - loss * solver.state.information[i]
            rotations.append(solver.rotate(i, x, loss, at_least(kept, damping[i]) if damping else kept))
            shrinkage = shrinkage * rotations[-1].cosine
            is_novel |= is_blank and is_above
            is_excited |= is_above and i in self.exciting_rows

        error = x[self.n]
        is_outlier = noise.is_outlier(equation, error * error)
        if shrinkage > 0:  # a row's first update fits exactly, so its error says nothing of the noise
            noise.track(equation, error * error, memory)
        if is_outlier:
            findings.failed.add(equation)
            findings.novel |= is_novel
            return
        findings.accepted, findings.excited = True, findings.excited or is_excited
        self.progress.state.starved[equation] = 0
        for rotation in rotations:
            findings.learnt.add(rotation.row)
            self.confirmation.confirm(rotation, shrinkage)
            solver.commit(rotation, error, equation)

    def _loss(self, i: int, term: Real, equation: int, blank_memory: Real | None) -> Real | None:
        """The share of its past that a row forgets for this term, or None if its value is protected."""
        solver, protection = self.solver, self.protection
        loss = solver.LOSS[i] if solver.has_row(equation, i) else self.core.ZERO
        if blank_memory is not None:
            return at_least(loss, 1 / blank_memory) if loss > 0 else loss
        if protection.is_free(i, term, self.noise.state.noise_variance[equation]):
            return loss
        if not protection.adds(i, term):
            return None
        information = solver.state.information[i]  # it forgets no more than the term brings
        return term * term / information if loss * information > term * term else loss

    def _answer_outlier(self, findings: Findings) -> None:
        confirmation, frozen = self.confirmation, self.frozen
        confirmation.count(True)
        is_untested = findings.failed and (findings.novel or confirmation.is_untested())
        if confirmation.state.alarm >= confirmation.LASTING:
            frozen.mark_still(0)  # whatever the sensors do, the model no longer holds
        elif is_untested or findings.unjudged or confirmation.state.alarm >= confirmation.DISTRUST:
            frozen.mark_still(frozen.FROZEN)
        if is_untested or confirmation.state.alarm >= confirmation.LASTING:
            confirmation.reopen(findings.failed or range(self.model.outputs))
            self.tail.cut()
