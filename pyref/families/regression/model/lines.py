"""The delay lines, and the regressor that is read from them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import push
from pyref.core.declarations import SIGNAL_SIZE, Field, Stored, derived, guard_setting
from pyref.families.regression.polynomials import Block
from pyref.families.regression.stage import RegressionStage, Sample
from pyref.precision import Real, Vector
from pyref.status import Status

_HOLDS = {"a": "outputs", "b": "inputs", "c": "errors", "d": "disturbances", "f": "noise-free outputs"}


@dataclass(frozen=True)
class Settings:
    fill_first: Annotated[bool, guard_setting("flag", False, "learn nothing until the delay lines are full")]


@dataclass(slots=True)
class State:
    lines: dict[str, Vector]  # by `Block.line`; each is a field of that name
    left_to_fill: Annotated[int, Stored("good samples until the delay lines are full", preset=True)]


class DelayLines(RegressionStage[Settings, State]):
    @derived("a plant that is running already did not start from zero")
    def SAMPLES_TO_FILL(self) -> int:
        return self.longest_lag if self.exact.fill_first else 0

    @property
    def longest_lag(self) -> int:
        return max((block.lag + block.count - 1 for block in self.model.blocks), default=0)

    def conflicts(self) -> Iterator[str]:
        if self.model.outputs > 1 and self.model.offset:
            yield "model.offset needs a single output"

    def connect(self) -> None:
        self.reads_output = self.model.na > 0

    def length(self, block: Block) -> int:
        """An input's line keeps at least one value, to stand in for a bad one."""
        further = max(stage.further_lags(block) for stage in self.peers)
        return max(1, block.lag + block.count - 1 + further)

    def fields(self) -> list[Field]:
        lines = [
            Field(
                f"past {_HOLDS[block.polynomial]}, newest first",
                name=block.line,
                length=self.length(block),
                size=SIGNAL_SIZE,
            )
            for block in self.model.blocks
        ]
        return lines + self.declared(left_to_fill=self.model.dynamic and self.longest_lag)

    def values(self, field: Field) -> Vector:
        return super().values(field) if field.integer else self.state.lines[field.name]

    def store(self, field: Field, values: Vector) -> None:
        if field.integer:
            super().store(field, values)
        else:
            self.state.lines[field.name] = values

    def init(self) -> None:
        self.state.left_to_fill = self.SAMPLES_TO_FILL

    def line(self, block: Block) -> Vector:
        return self.state.lines[block.line]

    @property
    def past_outputs(self) -> Vector:
        return self.line(self.model.blocks[0])

    def last_input(self, index: int) -> Real:
        return self.line(self.model.blocks_of("b")[index])[0]

    @property
    def offset_regressor(self) -> Real:
        return self.core.ONE

    def regressor(self, inputs: Vector, output: int) -> Vector:
        model = self.model
        x = inputs[output * model.regressors : (output + 1) * model.regressors]
        for block in model.blocks:
            line = self.line(block)
            values = [inputs[block.input], *line] if block.lag == 0 else line[block.lag - 1 :]
            x += [-value if block.negated else value for value in values[: block.count]]
        return [*x, self.offset_regressor] if model.offset else x

    def prepare(self, sample: Sample) -> None:
        if self.SAMPLES_TO_FILL and sample.status == Status.OK and self.state.left_to_fill > 0:
            self.state.left_to_fill -= 1
            sample.status = Status.WARMING_UP

    def advance(self, sample: Sample) -> None:
        for block in self.model.blocks_of("ab"):
            push(self.line(block), sample.inputs[block.input] if block.polynomial == "b" else sample.output)
