"""The order in which a sample meets the stages of the extended Kalman filter."""

from functools import cached_property
from typing import Any

from pyref.core.arithmetic import clip
from pyref.expressions.quantity import Coordinates
from pyref.families.ekf import FilterSample
from pyref.families.ekf.coefficients import Coefficients
from pyref.families.ekf.covariance import CoefficientCovariance
from pyref.families.ekf.excitation import Excitation
from pyref.families.ekf.input_gate import InputGate
from pyref.families.ekf.kick import Kick
from pyref.families.ekf.memory import Memory
from pyref.families.ekf.noise import NoiseScale
from pyref.families.ekf.output import OutputFilter
from pyref.families.ekf.ranges import Ranges
from pyref.families.ekf.stall import Stall
from pyref.families.ekf.trust import GainAndLag
from pyref.families.regression.model.lines import DelayLines
from pyref.families.regression.pipeline import PolynomialPipeline
from pyref.precision import Real, Vector
from pyref.status import Status


class FilterPipeline(PolynomialPipeline):
    template = "families/ekf/flow.c.j2"
    hooks = (*PolynomialPipeline.hooks, "admit", "clean", "memory")

    has_variance = True
    variance_meaning = "Its root is the parameter's deviation."
    uniform_weights = False
    judges_outliers = True
    absolute_variance = True
    models_sensor_noise = True
    anchored = False
    passes = 4.0
    kept_in_registers = 2

    def __init__(self, *composition: Any) -> None:
        super().__init__(*composition)
        self.lines, self.coefficients = self.every(DelayLines)[0], self.every(Coefficients)[0]
        self.noise, self.memory = self.every(NoiseScale)[0], self.every(Memory)[0]
        self.covariance, self.stall = self.every(CoefficientCovariance)[0], self.every(Stall)[0]
        self.excitation, self.ranges = self.maybe(Excitation), self.maybe(Ranges)
        self.filter, self.kick, self.gate = self.maybe(OutputFilter), self.maybe(Kick), self.maybe(InputGate)

    @cached_property
    def coordinates(self) -> Coordinates:
        return self.every(GainAndLag)[0].coordinates()

    def restart(self) -> Status:
        status = super().restart()
        self.coefficients.adopt()
        return status

    def predict(self, row: Vector) -> Vector:
        row = self.ranges.admit(row) if self.ranges else row
        return [self._expect(self._read_inputs(row[: self.model.inputs]))]

    def process(self, row: Vector, learning: bool) -> Status:
        row = self.ranges.admit(row) if self.ranges else row
        sample = self._compare(row[: self.model.inputs], row[self.model.inputs], learning)
        for stage in self.steps:
            stage.prepare(sample)
        sample.learning = learning and sample.status == Status.OK
        if self.ranges and self.ranges.saturates(self.lines.regressor(sample.inputs, 0)):
            sample.learning = False
        if sample.learning:
            self.noise.begin(sample)
        if sample.learning and self.gate:
            self.gate.clean(sample)
        sample.x = self.lines.regressor(sample.inputs, 0)
        if sample.learning and self.kick:
            self.kick.look_again(sample)
        z = self.coefficients.differenced(sample.x)
        gradient = self.filter.predict(sample, z) if self.filter else z
        if sample.lost_track:
            self.memory.unsettle()
        else:
            self._correct(sample, gradient)
        if learning:
            self.stall.count_update(sample)
        for stage in self.steps:
            stage.advance(sample)
        if sample.ran_away:
            return self.restart()
        if sample.lost_track and self.filter:
            self.filter.start_from_readings()
        return sample.status

    def set_theta(self, theta: Vector) -> bool:
        accepted = all(abs(value) <= self.coefficients.THETA_LIMIT for value in theta)
        if accepted:
            self.estimate.state.theta = theta
            self.coefficients.adopt()
            self.memory.unsettle()
        return accepted

    def variance_of(self, index: int) -> Real:
        return self.covariance.variance_along(self.coefficients.direction_of(index))

    def _read_inputs(self, u: Vector) -> Vector:
        """The last good value stands in for a bad one, or zero in a regression."""
        stand_in = self.lines.last_input if self.model.dynamic else lambda _: self.core.ZERO
        return [value if self.core.usable(value) else stand_in(index) for index, value in enumerate(u)]

    def _expect(self, inputs: Vector) -> Real:
        drive = self.coefficients.drive(self.coefficients.differenced(self.lines.regressor(inputs, 0)))
        return clip(self.filter.expect(drive) if self.filter else drive, self.core.RUNAWAY)

    def _compare(self, u: Vector, y: Real, learning: bool) -> FilterSample:
        core, inputs = self.core, self._read_inputs(u)
        expected, present = self._expect(inputs), core.usable(y)
        good = present and all(core.usable(value) for value in u)
        output, error = (y, core.flush(y - expected)) if present else (core.bounded(expected), core.ZERO)
        self.estimate.state.residual = [error if good else core.ZERO]
        return FilterSample(
            *(inputs, [], [], 0, y, expected, output, output, error, core.ONE),
            status=Status.OK if good else Status.BAD_SAMPLE,
            learning=learning,
            weight=core.ONE if present else core.ZERO,
            move=core.flush(abs(y - self.noise.state.last_reading)) if present else core.ZERO,
            filter_variance=core.ONE,
            leverage=core.ZERO,
        )

    def _correct(self, sample: FilterSample, gradient: Vector) -> None:
        projected = self.covariance.project(sample, gradient)
        if sample.ran_away:
            sample.ran_away = sample.learning  # a sample that is not learnt from may not cost theta
            sample.lost_track = True
            return
        self._assess(sample)
        if self.filter:
            self.filter.correct(sample, gradient)
        if sample.learning:
            self._learn(sample, gradient, projected)

    def _assess(self, sample: FilterSample) -> None:
        """Decide what the reading counts for."""
        self.noise.judge(sample)
        if not sample.learning:
            sample.lost_track = sample.outlier  # the model may not hold now, so the readings lead
            return
        if sample.outlier:
            sample.status |= Status.OUTLIER
        if self.stall.is_frozen(sample):
            sample.weight, sample.learning = self.core.ZERO, False
            self.memory.unsettle()
        else:
            self.noise.weigh(sample)
        if self.filter and sample.move > 0 and not sample.outlier:
            self.filter.track_ratio(sample.error)

    def _learn(self, sample: FilterSample, gradient: Vector, projected: Vector) -> None:
        inflation = [self.memory.inflation(sample, gradient)] * self.model.n
        if self.excitation:
            self.excitation.screen(sample, projected, inflation)
        gain, innovation_variance = self.covariance.update(sample, projected, inflation)
        if sample.ran_away:
            return
        if self.model.offset:
            self.covariance.let_offset_drift(sample)
        self.covariance.hold_under_cap(sample)
        self.memory.track_trend(sample, gain, innovation_variance)
        if self.filter:
            self.filter.follow(sample, gain)
        self.coefficients.publish()
        if sample.move > 0:
            self.noise.track(sample)
