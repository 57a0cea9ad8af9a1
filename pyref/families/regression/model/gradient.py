"""RPEM's gradient: the regressor, filtered by the present estimates of C, D and F."""

from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import dot
from pyref.core.declarations import SIGNAL_SIZE, Field, Stored
from pyref.core.estimate import Estimate
from pyref.core.stage import Needs, Nothing
from pyref.families.regression.stage import RegressionStage, Sample
from pyref.precision import Real, Vector


@dataclass(slots=True)
class State:
    gradient: Annotated[Vector, Stored("of the prediction, with respect to theta", size=SIGNAL_SIZE)]
    noise_filter: Annotated[Vector, Stored("memory of D/C for each signal of the gradient", size=SIGNAL_SIZE)]
    plant_filter: Annotated[Vector, Stored("memory of 1/F for each input and for w", size=SIGNAL_SIZE)]


class Gradient(RegressionStage[Nothing, State]):
    estimate = Needs(Estimate)

    @property
    def order(self) -> int:
        return max(self.model.nc, self.model.nd)

    def fields(self) -> list[Field]:
        model = self.model
        signals = len(model.blocks) + model.offset
        return self.declared(
            gradient=self.n, noise_filter=signals * self.order, plant_filter=(model.inputs + 1) * model.nf
        )

    def prepare(self, sample: Sample) -> None:
        """Filter the newest value of each block; the older ones are the last gradient's, shifted."""
        model, gradient = self.model, self.state.gradient
        plant_signals = 0
        for signal, block in enumerate(model.blocks):
            value = self._through_noise_model(signal, sample.x[block.first], block.polynomial not in "cd")
            if model.nf and block.polynomial in "bf":
                value = self._all_pole(self.state.plant_filter, plant_signals, model.nf, "f", value)
                plant_signals += 1
            gradient[block.first : block.stop] = [value, *gradient[block.first : block.stop - 1]]
        if model.offset:
            gradient[-1] = self._through_noise_model(len(model.blocks), self.core.ONE, True)

    def _through_noise_model(self, signal: int, value: Real, with_d: bool) -> Real:
        """D/C or 1/C, in direct form II."""
        order = self.order
        if not order:
            return value
        memory = self.state.noise_filter[signal * order : (signal + 1) * order]
        value = self._all_pole(self.state.noise_filter, signal, order, "c", value)
        if with_d and self.model.nd:
            value = self.core.bounded(value + dot(self._coefficients("d"), memory))
        return value

    def _all_pole(self, memories: Vector, signal: int, order: int, polynomial: str, value: Real) -> Real:
        memory = memories[signal * order : (signal + 1) * order]
        if coefficients := self._coefficients(polynomial):
            value = self.core.bounded(value - dot(coefficients, memory))
        memories[signal * order : (signal + 1) * order] = [value, *memory[:-1]]
        return value

    def _coefficients(self, polynomial: str) -> Vector:
        blocks = self.model.blocks_of(polynomial)
        return self.estimate.state.theta[blocks[0].first : blocks[0].stop] if blocks else []
