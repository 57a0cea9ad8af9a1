"""Says when learning has stopped, and withdraws trust from values that have outlived their memory unseen."""

import math
from dataclasses import dataclass
from typing import Annotated

from pyref.core.declarations import Constant, Field, Stored, derived
from pyref.core.stage import Needs, Nothing
from pyref.families.equation.frozen import Frozen
from pyref.families.equation.noise import Noise
from pyref.families.equation.solver import Solver
from pyref.families.equation.stage import EquationStage
from pyref.status import Status

_PATIENCE = 16  # updates
_LONGEST = 2**30  # samples


@dataclass(slots=True)
class State:
    starved: Annotated[list[int], Stored("of each equation: samples since it last held", learnt=True)]
    unexcited: Annotated[int, Stored("updates since a term was last above its noise", learnt=True)]
    standing: Annotated[int, Stored("1 if a status bit holds until the next update", preset=True)]


class Progress(EquationStage[Nothing, State]):
    solver, noise, frozen = Needs(Solver), Needs(Noise), Needs(Frozen)

    LONGEST_COUNT = Constant(_LONGEST, "samples")
    PATIENCE = Constant(_PATIENCE, "updates without excitation")

    @derived("samples without an update, after which learning has stopped")
    def STALL(self) -> int:
        return 2 * _PATIENCE * self.model.stride

    @derived("and after which it vouches for nothing: the shortest memory")
    def EXPIRY(self) -> int | None:
        samples = self.solver.memory(self.solver.order[0]) / (self.spec.sample_time or 1.0)
        return max(math.ceil(samples), self.STALL) if samples < _LONGEST else None

    def fields(self) -> list[Field]:
        return self.declared(starved=(self.model.outputs, _LONGEST), unexcited=self.PATIENCE, standing=1)

    def reset(self) -> None:
        self.take_stock()

    def restored(self) -> None:
        self.take_stock()

    def vouches(self, equation: int) -> bool:
        """For its parameters. Its noise must be known, and it must still see the plant."""
        has_expired = self.EXPIRY and self.state.starved[equation] >= self.EXPIRY
        return self.noise.is_warm(equation) and not (
            has_expired or self.frozen.has(equation, self.frozen.FROZEN)
        )

    def count_update(self, is_excited: bool) -> None:
        self.state.unexcited = 0 if is_excited else min(self.state.unexcited + 1, self.PATIENCE)

    def take_stock(self) -> None:
        """After an update, so that most samples need only look at one flag."""
        self.state.standing = int(self._standing_bits() != Status.OK)

    def _standing_bits(self) -> Status:
        conditions = {
            Status.WARMING_UP: not all(map(self.noise.is_warm, range(self.model.outputs))),
            Status.LOW_EXCITATION: self.state.unexcited >= self.PATIENCE,
            Status.STALLED: self.frozen.state.frozen or max(self.state.starved) > self.STALL,
        }
        return Status(sum(bit for bit, holds in conditions.items() if holds))

    def standing_status(self) -> Status:
        return self._standing_bits() if self.state.standing else Status.OK

    def count_waits(self, waited: list[int]) -> None:
        self.state.starved = [
            min(sum(pair), _LONGEST) for pair in zip(self.state.starved, waited, strict=True)
        ]
