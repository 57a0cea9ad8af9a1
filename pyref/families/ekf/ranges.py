"""A signal's range: at or past an end, a reading is lost and a command is saturated."""

import math
from functools import cached_property

from pyref.core.arithmetic import at_least, at_most
from pyref.core.declarations import derived
from pyref.core.stage import Nothing
from pyref.families.regression.signals import Signal
from pyref.families.regression.stage import RegressionStage
from pyref.precision import Real, Vector


class Ranges(RegressionStage[Nothing, Nothing]):
    @cached_property
    def limited(self) -> list[Signal]:
        return [signal for signal in self.model.signals if signal.range]

    @property
    def active(self) -> bool:
        return bool(self.limited)

    @derived("past the input limit, so it stands for a lost value")
    def LOST(self) -> float:
        return 2 * float(self.core.exact.input_limit)

    @derived("of each signal that has a range")
    def LOW_END(self) -> tuple[float, ...]:
        return self._ends(0)

    @derived("of each signal that has a range")
    def HIGH_END(self) -> tuple[float, ...]:
        return self._ends(1)

    @cached_property
    def commands(self) -> list[tuple[int, int]]:
        """Each place in the regressor that holds a limited command, with that signal's index in the ends."""
        places = [range(block.first, block.stop) for block in self.model.blocks_of("b")]
        places += [range(i, i + 1) for i in range(self.model.regressors)]
        return [
            (place, index)
            for index, signal in enumerate(self.limited)
            if signal.is_command
            for place in places[signal.place]
        ]

    def admit(self, row: Vector) -> Vector:
        """The inputs and y, with commands clamped and readings lost."""
        row = list(row)
        for index, signal in enumerate(self.limited):
            value = row[signal.place]
            if self.core.usable(value) and self._at_an_end(value, index):
                clamped = at_most(at_least(value, self.LOW_END[index]), self.HIGH_END[index])
                row[signal.place] = clamped if signal.is_command else self.LOST
        return row

    def saturates(self, x: Vector) -> bool:
        return any(self._at_an_end(x[place], index) for place, index in self.commands)

    def _at_an_end(self, value: Real, index: int) -> bool:
        return bool(value <= self.LOW_END[index] or value >= self.HIGH_END[index])

    def _ends(self, side: int) -> tuple[float, ...]:
        lost = type(self).LOST.exact(self)
        ends = [signal.range[side] for signal in self.limited if signal.range]
        return tuple(math.copysign(lost, end) if math.isinf(end) else end for end in ends)
