"""Takes over an image from firmware with another bandwidth, or with other memories.

The memories set the order of the solver's rows. Two neighbouring parameters change places by one rotation of
their two rows, which keeps the least-squares problem as it is, and any order follows from such exchanges.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from pyref.core.arithmetic import at, at_least, at_most, clip
from pyref.core.declarations import Field, Stored, derived
from pyref.core.stage import Needs, Nothing
from pyref.families.equation.confirmation import Confirmation
from pyref.families.equation.noise import Noise
from pyref.families.equation.noise_floor import NoiseFloor
from pyref.families.equation.protection import Protection
from pyref.families.equation.solver import Solver
from pyref.families.equation.stage import EquationStage
from pyref.families.equation.tail import Tail
from pyref.precision import Array, Real, Vector


@dataclass(slots=True)
class State:
    filter_gain: Annotated[
        Real, Stored("so that restore can tell a new bandwidth", preset=True, low=0.0, high=2.0)
    ]
    row_parameter: Annotated[list[int], Stored("so that restore can tell a new order of rows", preset=True)]


@dataclass(frozen=True)
class Exchange:
    """Of the parameters of a row and the next."""

    row: int
    before: Real  # the coupling between them
    after: Real
    cosine: Real
    sine: Real


class Retuning(EquationStage[Nothing, State]):
    noise, solver, floor = Needs(Noise), Needs(Solver), Needs(NoiseFloor)
    confirmation, protection, tail = Needs(Confirmation), Needs(Protection), Needs(Tail)

    @derived("stands for the bandwidth in an image")
    def FILTER_TUNING(self) -> float:
        return self.model.filter_gain

    @derived("in an image")
    def MOST_INFORMATION(self) -> float:
        return self._highest("information")

    @derived("the root of that")
    def MOST_ROOT(self) -> float:
        return math.sqrt(self._highest("information"))

    @derived("in an image")
    def MOST_FLOOR(self) -> float:
        return self._highest("noise_floor")

    @derived("in an image")
    def MOST_SCORE(self) -> float:
        return self._highest("score")

    def _highest(self, name: str) -> float:
        [high] = (field.limits(self.spec)[1] for _, field in self.pipeline.owners if field.name == name)
        return high or math.inf

    def fields(self) -> list[Field]:
        return self.declared(row_parameter=self.n > 1 and (self.n, self.n - 1))

    def init(self) -> None:
        self.state.filter_gain, self.state.row_parameter = self.FILTER_TUNING, list(self.solver.order)

    def reachable(self, saved: Mapping[str, Array]) -> bool:
        return len(set(saved.get("row_parameter", [0]))) == self.n

    def restored(self) -> None:
        if self.state.filter_gain != self.FILTER_TUNING:
            self._change_filter()
        for row, parameter in enumerate(self.solver.order):
            for upper in reversed(range(row, self.state.row_parameter.index(parameter))):
                self._exchange(upper)
        for row in set(range(self.n)) - set(self.protection.ageing_rows):
            self.protection.state.stale[row] = self.core.ZERO

    def _change_filter(self) -> None:
        """It starts again. The noise behind it has changed, so its mean must follow quickly."""
        counts = self.noise.state.noise_count
        self.front.restart_filter()
        self.tail.state.discarding, self.tail.state.ringing = self.tail.FIRST_TAIL, 0
        counts[:] = [at_most(count, self.noise.WARM_UP) for count in counts]
        self.state.filter_gain = self.FILTER_TUNING

    def _exchange(self, row: int) -> None:
        known, order, turn = self.solver.state, self.state.row_parameter, self._rotation(row)
        order[row], order[row + 1] = order[row + 1], order[row]
        self._exchange_couplings(turn)
        self._exchange_information(known.information, turn)
        self._exchange_information(self.confirmation.state.confirmed, turn)
        self._exchange_floors(turn)
        upper, lower = known.score[row : row + 2]
        known.score[row] = clip(turn.sine * upper + turn.cosine * lower, self.MOST_SCORE)
        known.score[row + 1] = clip(turn.cosine * upper - turn.sine * lower, self.MOST_SCORE)
        for figures in (
            known.updates,
            known.leverage,
            known.scatter,
            known.misfit,
            self.protection.state.stale,
        ):
            self._blend(figures, turn)

    def _rotation(self, row: int) -> Exchange:
        coupling = self.saturated(self.solver.coupling(row, row + 1))
        upper, lower = map(np.sqrt, self.solver.state.information[row : row + 2])
        through = clip(coupling * upper, self.MOST_ROOT)
        total = through * through + lower * lower
        if not total > self.LEAST_INFORMATION:
            return Exchange(row, coupling, self.core.ZERO, self.core.ONE, self.core.ZERO)
        root = np.sqrt(total)
        sine = through / root
        return Exchange(row, coupling, self.saturated(sine * (upper / root)), lower / root, sine)

    def _exchange_couplings(self, turn: Exchange) -> None:
        coupling, row, flush = self.solver.state.coupling, turn.row, self.core.flush
        for i in range(row):
            coupling[at(i, row - 1)], coupling[at(i, row)] = coupling[at(i, row)], coupling[at(i, row - 1)]
        coupling[at(row, row)] = flush(turn.after)
        for j in range(row + 1, self.n):
            upper, lower, largest = (
                coupling[at(row, j)],
                coupling[at(row + 1, j)],
                self.solver.LARGEST_COUPLING,
            )
            coupling[at(row, j)] = flush(
                clip((turn.cosine * turn.cosine) * lower + turn.after * upper, largest)
            )
            coupling[at(row + 1, j)] = flush(clip(upper - turn.before * lower, largest))
        self.solver.state.target_carry[row : row + 2] = self.zeros(2)

    def _exchange_information(self, sums: Vector, turn: Exchange) -> None:
        upper, lower = sums[turn.row : turn.row + 2]
        share = turn.cosine * turn.cosine
        sums[turn.row] = self._with_part(lower, turn.before, upper, self.MOST_INFORMATION)
        sums[turn.row + 1] = self._with_part(
            (share * share) * upper, turn.after, lower, self.MOST_INFORMATION
        )

    def _exchange_floors(self, turn: Exchange) -> None:
        """The lower row's floor holds the upper one's, through their coupling."""
        floors, zero = self.floor.state.noise_floor, self.core.ZERO
        upper, lower = floors[turn.row : turn.row + 2]
        own = floors[turn.row] = at_least(
            lower - self._with_part(zero, turn.before, upper, self.MOST_FLOOR), zero
        )
        floors[turn.row + 1] = self._with_part(upper, turn.after, own, self.MOST_FLOOR)

    def _with_part(self, total: Real, coupling: Real, square: Real, most: Real) -> Real:
        """total + coupling^2 square"""
        part = clip(coupling * np.sqrt(square), self.MOST_ROOT)
        return at_most(total + part * part, most)

    def _blend(self, figures: Vector, turn: Exchange) -> None:
        """A figure goes with its parameter, but stays with its row as far as the two terms are alike."""
        upper, lower = figures[turn.row : turn.row + 2]
        moved, most = at_most(turn.sine * turn.sine, self.core.ONE) * (upper - lower), at_least(upper, lower)
        figures[turn.row], figures[turn.row + 1] = at_most(lower + moved, most), at_most(upper - moved, most)
