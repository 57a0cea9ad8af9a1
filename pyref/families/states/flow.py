"""One sample's way through the state-space filter."""

from collections.abc import Sequence
from copy import deepcopy
from functools import cached_property
from typing import Any

from pyref.core.pipeline import Pipeline
from pyref.core.sample import NamedSignals
from pyref.expressions.quantity import Coordinates
from pyref.families.states.consistency import Consistency
from pyref.families.states.correction import Correction
from pyref.families.states.prediction import Prediction
from pyref.families.states.recovery import Recovery
from pyref.families.states.spec.model import StateModel
from pyref.families.states.stage import VALUE_SIZE
from pyref.precision import Real, Vector
from pyref.status import Status


class FilterPipeline(Pipeline):
    template = "families/states/flow.c.j2"
    hooks = (*Pipeline.hooks, "wrap")
    has_variance = has_states = True

    def __init__(self, *composition: Any) -> None:
        super().__init__(*composition)
        self.prediction, self.correction = self.every(Prediction)[0], self.every(Correction)[0]
        self.consistency, self.recovery = self.every(Consistency)[0], self.every(Recovery)[0]
        self.inputs, self.elements = self.prediction.inputs, self.prediction.elements
        self.covariance = self.prediction.covariance
        model = self.model
        self.sample = NamedSignals(
            {each.name: each.unit for each in model.signals}, "the reading less the model's"
        )
        self._clock = [i for i, name in enumerate(model.signal_names) if name == model.time_step]
        read = {*(model.signal_names[i] for i in self.inputs.driving), model.time_step}
        self.sample.optional = tuple(name for name in model.signal_names if name not in read)
        # An image outlives a new fit, and any change of the equations that keeps these.
        self.variant = [*model.parameter_names, *self.inputs.names]
        self.samples_to_warm_up = int(self.recovery.PROBATION)
        self.passes = 4.0 * ((model.substeps or 1) + model.outputs)

    @property
    def model(self) -> StateModel:
        assert isinstance(self.spec.model, StateModel)
        return self.spec.model

    @property
    def bounds(self) -> Sequence[tuple[float, float]]:
        limit = self.spec.format.power_of_two(VALUE_SIZE)
        return [(max(each.bounds[0], -limit), min(each.bounds[1], limit)) for each in self.model.elements]

    @cached_property
    def coordinates(self) -> Coordinates:
        limit = self.spec.format.power_of_two(VALUE_SIZE)
        return Coordinates("theta", self.spec.parameter_names, limit)

    def variance_of(self, index: int) -> Real:
        scale = self.covariance.SCALE[index]
        return (self.covariance.variance(index) * scale) * scale

    def set_theta(self, theta: Vector) -> bool:
        if accepted := self.elements.admits(theta):
            for i, value in enumerate(theta):
                self.elements.put(i, value)
        return accepted

    def set_state(self, index: int, value: Real, deviation: Real) -> bool:
        elements = self.elements
        if not (0 <= index < self.spec.n and elements.THETA_MIN[index] <= value <= elements.THETA_MAX[index]):
            return False
        if not (self.core.usable(deviation) and deviation >= 0):
            return False
        elements.put(index, value)
        self.covariance.isolate(index, deviation)
        self.recovery.state.opening = 0  # which would undo the deviation
        return True

    def forecast(self, row: Vector, samples: int) -> Vector:
        present = deepcopy([stage.state for stage in self.stages])
        for _ in range(samples):
            self._coast(row)
        readings = self.read()
        for stage, state in zip(self.stages, present, strict=True):
            stage.state = state
        return readings

    def process(self, row: Vector, learning: bool) -> Status:
        if self.last_values:
            learning = self.last_values.admit(row, learning)
        good = self._goodness(row)
        if self.recovery.state.probation:
            self.elements.place(row, good)
        if self.recovery.state.opening:
            self.covariance.reopen()  # before the prediction, which ties hidden states to the readings again
        driven, status = self._is_driven(good), self._move_on(row, good)
        defined, heard = Status.BAD_SAMPLE not in status, False
        for r, needed in enumerate(self.correction.needed):
            self.elements.state.residual[r] = self.core.ZERO
            if self.inputs.state.started and all(good[i] for i in needed):
                report = self._take_reading(r, row[needed[0]], learning)
                heard, defined = True, defined and Status.BAD_SAMPLE not in report
                status |= report
        self.elements.wrap()
        status |= self.recovery.take_stock(learning and driven and heard, defined)
        return status if driven and heard else status | Status.BAD_SAMPLE

    def _coast(self, row: Vector) -> None:
        if self.last_values:
            self.last_values.plan(row, self.sample.optional)
        good = self._goodness(row)
        if Status.BAD_SAMPLE in self._move_on(row, good) or not self._is_driven(good):
            self.recovery.doubt()
        self.elements.wrap()

    def _goodness(self, row: Vector) -> list[bool]:
        good = [self.inputs.is_good(row, i) for i in range(self.model.inputs)]
        for i in self._clock:
            good[i] = good[i] and bool(row[i] >= 0)
        return good

    def _is_driven(self, good: list[bool]) -> bool:
        return all(good[i] for i in (*self.inputs.driving, *self._clock))

    def _move_on(self, row: Vector, good: list[bool]) -> Status:
        """Takes the inputs, and predicts from the last sample to this one."""
        inputs, prediction, before = self.inputs, self.prediction, list(self.inputs.state.input)
        inputs.take(row, good)
        if not inputs.state.started:
            inputs.state.started = int(all(good[i] for i in inputs.driving))
            return Status.OK
        seconds = next((row[i] for i in self._clock if good[i]), prediction.PERIOD)
        count = prediction.steps_in(seconds)
        if count > prediction.MOST_SUBSTEPS:
            count = prediction.MOST_SUBSTEPS
            seconds = self.core.real(count) * prediction.LONGEST_STEP
            self.recovery.state.opening = self.recovery.OPENING
            self.recovery.doubt()
        return prediction.advance(before, seconds, count)

    def _take_reading(self, r: int, reading: Real, learning: bool) -> Status:
        innovation = self.correction.observe(r, reading)
        if innovation is None:
            return Status.BAD_SAMPLE
        if not learning:
            return Status.OK
        status = self.consistency.judge(r, reading, innovation.score)
        if self.consistency.teaches(r):
            status |= self.correction.correct(r, innovation, self.recovery.is_cautious())
        return status
