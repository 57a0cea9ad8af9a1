"""The delay lines, in counts."""

from dataclasses import replace

from pyref.core.declarations import Constant, Field
from pyref.families.fixed import FixedStage
from pyref.families.fixed.arithmetic import LARGEST_COUNT, MISSING, OFFSET_REGRESSOR
from pyref.families.regression.model.lines import DelayLines, Settings, State
from pyref.precision import Vector


class FixedLines(FixedStage[Settings, State], DelayLines):
    OFFSET_REGRESSOR = Constant(OFFSET_REGRESSOR, "the constant signal that the offset multiplies")

    def fields(self) -> list[Field]:
        return [
            field if field.integer else replace(field, low=-LARGEST_COUNT, high=LARGEST_COUNT)
            for field in super().fields()
        ]

    @property
    def offset_regressor(self) -> int:
        return OFFSET_REGRESSOR

    def read_inputs(self, u: Vector) -> list[int]:
        """The last good value stands in for a lost one, or zero in a regression."""
        return [
            value if value != MISSING else self.last_input(index) if self.model.dynamic else 0
            for index, value in enumerate(u)
        ]
