"""The pipeline of fixed point: a regressor, a judgement of outliers if any, and the Givens solver."""

from collections.abc import Sequence
from typing import Any

from pyref.families.fixed import CountedSample
from pyref.families.fixed.arithmetic import INT32_MAX, MISSING, as_signal
from pyref.families.fixed.estimate import FixedEstimate
from pyref.families.fixed.forgetting import FixedForgetting
from pyref.families.fixed.givens import FixedGivens
from pyref.families.fixed.lines import FixedLines
from pyref.families.fixed.robust import FixedRobust
from pyref.families.fixed.scales import Scales
from pyref.families.regression.pipeline import PolynomialPipeline
from pyref.precision import Vector
from pyref.status import Status


class FixedPipeline(PolynomialPipeline):
    template = "families/fixed/update.c.j2"
    hooks = (*PolynomialPipeline.hooks, "read")

    def __init__(self, *composition: Any) -> None:
        super().__init__(*composition)
        self.units = self.scales = self.every(Scales)[0]
        self.model_output, self.lines = self.every(FixedEstimate)[0], self.every(FixedLines)[0]
        self.forgetting, self.solver = self.every(FixedForgetting)[0], self.every(FixedGivens)[0]
        # Under other scales, a saved image would mean another plant.
        self.variant = [str(scale) for scale in self.scales.of_signals.tolist()]
        self.robust = self.maybe(FixedRobust)
        self.judges_outliers = self.robust is not None

    @property
    def bounds(self) -> Sequence[tuple[float, float]]:
        return [(-limit, limit) for limit in (self.scales.of_theta * INT32_MAX).tolist()]

    def predict(self, row: Vector) -> Vector:
        return [as_signal(self.model_output.expect(self._sample(row).x))]

    def process(self, row: Vector, learning: bool) -> Status:
        sample: Any = self._sample(row)
        expected = self.model_output.expect(sample.x)
        if sample.reading == MISSING:
            sample.output = as_signal(expected)
        sample.error = sample.reading - expected if sample.status == Status.OK else 0
        self.lines.prepare(sample)
        if learning and sample.status == Status.OK:
            sample.decay = self.forgetting.decay()
            if not self.robust or self.robust.weigh(sample):
                sample.status |= self.solver.correct(sample)
        self.estimate.state.residual = [sample.error]
        if self.robust:
            self.robust.remember(sample)
        self.lines.advance(sample)
        return Status(sample.status)

    def set_theta(self, theta: Vector) -> bool:
        return self.solver.set_theta([int(value) for value in theta])

    def _sample(self, row: Vector) -> CountedSample:
        *u, y = signals = [int(value) for value in row[: self.spec.model.inputs + 1]]
        inputs = self.lines.read_inputs(u)
        status = Status.BAD_SAMPLE if MISSING in signals else Status.OK
        return CountedSample(inputs, self.lines.regressor(inputs, 0), y, y, status)
