"""Where `riv` gets its instruments: signals that follow the regressor, but not the noise."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import dot, push
from pyref.core.declarations import GUARDED_SIZE, SIGNAL_SIZE, Constant, Field, Stored
from pyref.core.estimate import Estimate
from pyref.core.stage import Needs, Nothing, SettingsT, StateT
from pyref.families.regression.guards.stability import Stability
from pyref.families.regression.model.lines import DelayLines
from pyref.families.regression.polynomials import Block
from pyref.families.regression.stage import RegressionStage, Sample
from pyref.families.regression.weights.warm_up import WarmUp
from pyref.precision import Vector


class Instruments(RegressionStage[SettingsT, StateT]):
    from_caller = False
    like_regressor = False  # only then is the gain matrix a covariance

    def conflicts(self) -> Iterator[str]:
        if not self.from_caller and not (self.model.na and self.model.nb):
            chosen = self.spec.estimator["instruments"]
            yield f"{chosen} instruments need an arx model with na of 1 or more; use external"

    def instrument(self, sample: Sample) -> Vector:
        raise NotImplementedError

    def follow(self, sample: Sample) -> None:
        """After theta has moved."""

    def _in_place_of_outputs(self, past: Vector, x: Vector) -> Vector:
        return [-value for value in past[: self.model.na]] + x[self.model.na :]


class External(Instruments[Nothing, Nothing]):
    template = None
    from_caller = True

    def instrument(self, sample: Sample) -> Vector:
        return sample.instrument


class Delayed(Instruments[Nothing, Nothing]):
    """The first input's values that are just too old for the regressor."""

    template = "families/regression/solvers/instruments_delayed.c.j2"
    lines = Needs(DelayLines)

    @property
    def block(self) -> Block:
        return self.model.blocks_of("b")[0]

    def further_lags(self, block: Block) -> int:
        return self.model.na if block == self.block else 0

    def instrument(self, sample: Sample) -> Vector:
        block = self.block
        return self._in_place_of_outputs(self.lines.line(block)[block.lag + block.count - 1 :], sample.x)


@dataclass(slots=True)
class AuxiliaryState:
    auxiliary: Annotated[Vector, Stored("a smoothed, stable copy of theta", size=GUARDED_SIZE)]
    past_simulated: Annotated[Vector, Stored("output of the auxiliary model, newest first", size=SIGNAL_SIZE)]


class Auxiliary(Instruments[Nothing, AuxiliaryState]):
    """The output of a model that sees only the inputs."""

    template = "families/regression/solvers/instruments_auxiliary.c.j2"
    estimate, warm_up, stability = Needs(Estimate), Needs(WarmUp), Needs(Stability)
    like_regressor = True

    AUXILIARY_GAIN = Constant(0.02, "how quickly the auxiliary model follows theta")

    def fields(self) -> list[Field]:
        return self.declared(auxiliary=self.n, past_simulated=self.model.na)

    def instrument(self, sample: Sample) -> Vector:
        return self._in_place_of_outputs(self.state.past_simulated, sample.x)

    def follow(self, sample: Sample) -> None:
        gain = self.core.ONE if sample.warming_up else self.AUXILIARY_GAIN
        pairs = zip(self.state.auxiliary, self.estimate.state.theta, strict=True)
        candidate = [self.core.flush(old + gain * (new - old)) for old, new in pairs]
        if self.stability.is_stable(candidate[: self.model.na]):
            self.state.auxiliary = candidate

    def advance(self, sample: Sample) -> None:
        simulated = sample.output
        if not self.warm_up.state.warmup_left:
            simulated = self.core.bounded(dot(self.state.auxiliary, self.instrument(sample)))
        push(self.state.past_simulated, simulated)
