"""The pipeline of estimators that fit y = theta'x: filters, a regressor, a weight, a solver and guards."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from pyref.core.arithmetic import dot
from pyref.families.regression.filters import Filter
from pyref.families.regression.forgetting import Schedule
from pyref.families.regression.forms.on_demand import ThetaOnDemand
from pyref.families.regression.forms.ud import UD
from pyref.families.regression.guards import Guard
from pyref.families.regression.guards.bounds import Bounds
from pyref.families.regression.guards.dead_zone import DeadZone
from pyref.families.regression.guards.stability import Stability
from pyref.families.regression.model.lines import DelayLines
from pyref.families.regression.pipeline import PolynomialPipeline
from pyref.families.regression.polynomials import Block
from pyref.families.regression.sample import Arrays
from pyref.families.regression.solvers import Solver
from pyref.families.regression.solvers.riv import InstrumentalVariables
from pyref.families.regression.stage import Sample
from pyref.families.regression.weights import Weight
from pyref.families.regression.weights.warm_up import WarmUp
from pyref.precision import Array, Real, Vector
from pyref.status import Status


class RegressorPipeline(PolynomialPipeline):
    template = "families/regression/update.c.j2"
    hooks = (
        *PolynomialPipeline.hooks,
        *("prime", "filtered_input", "held_input", "filtered_output", "unfiltered_output"),  # of filters
        *("weigh", "outside", "memory", "rise"),  # of weights and forgetting
        *("correct", "correction", "covariance", "variance_of", "observe", "follow", "reopen"),  # of solvers
        *("admits", "before_step", "constrain", "enforce", "reweigh"),  # of guards
    )

    def __init__(self, *composition: Any) -> None:
        super().__init__(*composition)
        self.filters = self.every(Filter)
        self.lines = self.every(DelayLines)[0]
        self.warm_up, self.weight = self.maybe(WarmUp), self.every(Weight)[0]
        self.dead_zone, self.schedule = self.maybe(DeadZone), self.maybe(Schedule)
        self.solver = self.every(Solver)[0]
        self.guards = self.every(Guard)

        solver, weight = self.solver, self.weight
        self.sample, self.has_variance = Arrays(self.model, solver.instruments), solver.has_variance
        self.variant = ["ud" if self.maybe(UD) else self.variant[0], *self.variant[1:]]
        self.instrumental = isinstance(solver, InstrumentalVariables)
        self.anchored, self.resettable = solver.anchored, solver.resettable
        self.passes = solver.passes * self.model.outputs
        self.selftest_samples = solver.selftest_samples + (self.warm_up.tested if self.warm_up else 0)
        self.uniform_weights, self.judges_outliers = weight.uniform, weight.judges_outliers
        self.rough_deviations = weight.rough_deviations
        self.variance_meaning = solver.variance_meaning or weight.variance_meaning
        self.scheduled = bool(self.schedule and self.schedule.rises)
        self.samples_to_settle = self.schedule.rising_samples if self.schedule else 0
        self.level_memory = max((each.level_memory for each in self.filters), default=0.0)
        self.stable_blocks: tuple[Block, ...] = self.every(Stability)[0].blocks

    @property
    def bounds(self) -> Sequence[tuple[float, float]]:
        return self.every(Bounds)[0].exact.bounds or super().bounds

    @cached_property
    def weighted(self) -> bool:
        return any(stage.weighs for stage in self.steps)

    @cached_property
    def keeps_output(self) -> bool:
        return any(stage.reads_output for stage in self.steps)

    def weight_of(self, errors: Array) -> Array:
        weights: Array = self.weight.weight_of(errors) * self.solver.weight_of(errors)
        return weights

    def predict(self, row: Vector) -> Vector:
        inputs = self._read_inputs(row[: self.model.inputs])
        theta, outputs = self.estimate.state.theta, range(self.model.outputs)
        return [self._unfiltered(dot(theta, self.lines.regressor(inputs, index))) for index in outputs]

    def process(self, row: Vector, learning: bool) -> Status:
        model = self.model
        u, rest = row[: model.inputs], row[model.inputs :]
        y, z = rest[: model.outputs], rest[model.outputs :][: self.sample.instruments * learning]
        good = all(self.core.usable(value) for value in u + y + z)
        for each in self.filters:
            each.prime(u, y[0])
        inputs = self._read_inputs(u)
        samples = [self._compare(inputs, index, reading, z, good) for index, reading in enumerate(y)]
        self.estimate.state.residual = [sample.error for sample in samples]

        first = samples[0]  # it carries the status of all
        for stage in self.steps:
            stage.prepare(first)
        if learning and first.status == Status.OK:
            self._learn(samples)
        for stage in self.steps:
            stage.advance(first)
        return first.status

    def set_theta(self, theta: Vector) -> bool:
        accepted = all(guard.admits(theta) for guard in self.guards)
        if accepted:
            self.estimate.state.theta = theta
            if on_demand := self.maybe(ThetaOnDemand):
                on_demand.adopt(theta)
        return accepted

    def variance_of(self, index: int) -> Real:
        return self.solver.variance_of(index)

    def _read_inputs(self, u: Vector) -> Vector:
        """The filtered inputs. The last good value stands in for a bad one, or zero in a regression."""
        inputs = []
        for index, value in enumerate(u):
            if self.core.usable(value):
                for each in self.filters:
                    value = each.filtered_input(value, index)
            elif self.model.dynamic:
                value = self.lines.last_input(index)
                for each in self.filters:
                    value = each.held_input(value)
            else:
                value = self.core.ZERO
            inputs.append(value)
        return inputs

    def _unfiltered(self, expected: Real) -> Real:
        for each in reversed(self.filters):
            expected = each.unfiltered_output(expected)
        return expected

    def _compare(self, inputs: Vector, index: int, reading: Real, z: Vector, good: bool) -> Sample:
        """Predict one output and take the error. The prediction stands in for a lost reading."""
        core, x = self.core, self.lines.regressor(inputs, index)
        expected, output = dot(self.estimate.state.theta, x), reading
        for each in self.filters:
            output = each.filtered_output(output)
        output = output if core.usable(reading) else core.bounded(expected)
        error = core.flush(reading - self._unfiltered(expected)) if good else core.ZERO
        status = Status.OK if good else Status.BAD_SAMPLE
        return Sample(inputs, x, z, index, reading, expected, output, output, error, core.ONE, status)

    def _learn(self, samples: list[Sample]) -> None:
        """Forget once, then take the outputs one by one, which equals the joint update."""
        first = samples[0]
        for sample in samples:
            (self.warm_up or self.weight).weigh(sample)
        if not first.informative or (self.dead_zone and self.dead_zone.holds()):
            return
        for guard in self.guards:
            guard.before_step()
        if self.schedule:
            self.schedule.rise()
        for sample in samples:
            if sample is not first:
                sample.error = self.core.flush(sample.reading - dot(self.estimate.state.theta, sample.x))
            first.status |= self.solver.correct(sample)
        for guard in self.guards:
            first.status |= guard.constrain(first)
