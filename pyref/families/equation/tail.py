"""Takes bad data out of the filter's memory, without reaching back to the filter.

After a glitch the filter rings on, and its decay would be learnt as the plant's. That decay has one triple
pole. So a row less the pole times the row before, taken three times over, holds nothing older than three
updates. It is a sum of rows, so the equation is still true of it. The three rows that it needs are discarded.
"""

from dataclasses import dataclass
from typing import Annotated

from pyref.core.declarations import Constant, Field, Stored, derived
from pyref.core.stage import Nothing
from pyref.families.equation.stage import TERM_SIZE, EquationStage
from pyref.precision import Vector

_ORDER = 3  # of the filter
_LONGEST = 16  # updates, in which its memory falls to 1e-8


@dataclass(slots=True)
class State:
    earlier_rows: Annotated[Vector, Stored("of each term, for each of three differences", size=TERM_SIZE + 2)]
    discarding: Annotated[int, Stored("updates until one is learnt from", preset=True)]
    ringing: Annotated[int, Stored("updates until the filter has forgotten bad data")]


class Tail(EquationStage[Nothing, State]):
    TAIL = Constant(_LONGEST, "updates for which the filter rings")
    FILTER_ORDER = Constant(_ORDER, "stages")

    @derived("share of a filter stage's value that is left after one update")
    def TAIL_POLE(self) -> float:
        return float(f"{self.front.pole:.9g}")

    @derived("keeps a steady term's size in the differences")
    def TAIL_GAIN(self) -> float:
        return float(f"{(1 - self.front.pole) ** -_ORDER:.3g}")

    @derived("updates that are discarded at the start, when the filter has seen too little")
    def FIRST_TAIL(self) -> int:
        return 2 if self.model.bandwidth else 0

    def fields(self) -> list[Field]:
        count = _ORDER * (self.n + 1) * self.model.outputs
        return self.declared(earlier_rows=count, discarding=_ORDER, ringing=_LONGEST)

    def init(self) -> None:
        self.state.discarding = self.FIRST_TAIL

    def cut(self) -> None:
        """All that the filter has taken so far is suspect."""
        self.state.discarding, self.state.ringing = _ORDER, _LONGEST

    def cleaned(self, equation: int, row: Vector) -> Vector:
        if not self.state.ringing:
            return row
        earlier, cleaned = self.state.earlier_rows, []
        for j, term in enumerate(row):
            first = (equation * len(row) + j) * _ORDER
            for place in range(first, first + _ORDER):
                term, earlier[place] = term - self.TAIL_POLE * earlier[place], term
            cleaned.append(self.core.flush(self.saturated(self.TAIL_GAIN * term)))
        return cleaned

    def count_update(self) -> None:
        self.state.discarding, self.state.ringing = (
            max(each - 1, 0) for each in (self.state.discarding, self.state.ringing)
        )
