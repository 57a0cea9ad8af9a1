"""Takes a lone spike out of an input's delay line, if the reading shows that the plant never felt it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from pyref.core.arithmetic import at_least, at_most, clip
from pyref.core.declarations import SIGNAL_SIZE, Constant, Field, Stored
from pyref.core.estimate import Estimate
from pyref.core.stage import Needs, Nothing
from pyref.families.ekf import FilterSample
from pyref.families.ekf.noise import NoiseScale
from pyref.families.regression.model.lines import DelayLines
from pyref.families.regression.polynomials import Block
from pyref.families.regression.stage import RegressionStage
from pyref.precision import Real, Vector
from pyref.status import Status


@dataclass(slots=True)
class State:
    usual_move: Annotated[
        Vector, Stored("of each delayed input, when it moves", size=SIGNAL_SIZE, learnt=True, low=0)
    ]


class InputGate(RegressionStage[Nothing, State]):
    estimate, lines, noise = Needs(Estimate), Needs(DelayLines), Needs(NoiseScale)

    SPIKE_MOVES = Constant(3.0, "a lone value that stands out by so many usual moves is suspect")
    SPIKE_EVIDENCE = Constant(4.0, "so is one that adds so many variances of the noise to the squared error")
    FIT_SQUARE = Constant(25.0, "without it, the squared error must be within so many variances")
    MOVE_GAIN = Constant(1 / 16, "one move's share in the usual move")

    @cached_property
    def blocks(self) -> list[Block]:
        """Only with a delay is the value after a spike known by the time the spike acts."""
        return [block for block in self.model.blocks_of("b") if block.lag > 0]

    @property
    def active(self) -> bool:
        return bool(self.blocks)

    def further_lags(self, block: Block) -> int:
        return int(block in self.blocks and block.count == 1)

    def fields(self) -> list[Field]:
        return self.declared(usual_move=len(self.blocks))

    def clean(self, sample: FilterSample) -> None:
        for index, block in enumerate(self.blocks):
            line = self.lines.line(block)
            after, value, before = [sample.inputs[block.input], *line][block.lag - 1 : block.lag + 2]
            median = at_most(at_least(value, at_most(before, after)), at_least(before, after))
            if self._is_spike(sample, index, value - median, self.estimate.state.theta[block.first]):
                line[block.lag - 1] = value = median
            self._track_move(index, self.core.flush(abs(value - before)))

    def _is_spike(self, sample: FilterSample, index: int, excess: Real, b1: Real) -> bool:
        """If so, the sample's error becomes the one without it."""
        without = sample.error + clip(b1 * excess, self.core.RUNAWAY)
        usual, noise = self.state.usual_move[index], self.noise.state.noise
        large = usual > 0 and abs(excess) > self.SPIKE_MOVES * usual
        harmful = sample.error * sample.error > without * without + self.SPIKE_EVIDENCE * (noise * noise)
        if not ((large or harmful) and self.noise.explains(without, self.FIT_SQUARE)):
            return False
        sample.error = without
        sample.status |= Status.OUTLIER
        return True

    def _track_move(self, index: int, move: Real) -> None:
        usual = self.state.usual_move[index]
        if move > 0:
            step = self.MOVE_GAIN * (at_most(move, self.SPIKE_MOVES * usual) - usual)
            self.state.usual_move[index] = usual + step if usual > 0 else move
