"""Principle 3: a sensor that was lively and is now still is frozen, if the model misses or cannot yet judge.

A still sensor teaches only the rows that have a value to check it by. Once it counts as frozen, its equations
teach nothing and vouch for nothing until it moves again.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from pyref.core.declarations import Field, Stored
from pyref.core.liveliness import Liveliness
from pyref.core.stage import Nothing
from pyref.families.equation.stage import EquationStage


@dataclass(slots=True)
class State:
    moves: Annotated[
        list[int], Stored("updates in a row at which it moved, or else LIVELY, STILL or FROZEN", learnt=True)
    ]
    frozen: Annotated[int, Stored("1 while any sensor is", learnt=True)]


class Frozen(Liveliness, EquationStage[Nothing, State]):
    @cached_property
    def sensors(self) -> list[list[int]]:
        """Of each equation. A command may rest for as long as it likes."""
        model = self.model
        return [[i for i in model.signals_in(row) if not model.signals[i].held] for row in model.rows]

    @cached_property
    def watched(self) -> list[int]:
        """The sensors of all equations, in the order of a record."""
        return sorted({i for sensors in self.sensors for i in sensors})

    @cached_property
    def watched_by_equations(self) -> dict[tuple[int, ...], list[int]]:
        """Those that are in the same equations, by these."""
        found: dict[tuple[int, ...], list[int]] = {}
        for i in self.watched:
            found.setdefault(tuple(e for e, sensors in enumerate(self.sensors) if i in sensors), []).append(i)
        return found

    def fields(self) -> list[Field]:
        return self.declared(moves=(self.model.inputs, self.FROZEN), frozen=1)

    def watch(self, equations: list[int], moved: list[int]) -> bool:
        """At an update of these equations. True if a sensor has thawed."""
        state, thawed = self.state, False
        for i in sorted({i for equation in equations for i in self.sensors[equation]}):
            has_moved = bool(moved[self.watched.index(i)])
            thawed |= has_moved and state.moves[i] == self.FROZEN
            state.moves[i] = self.next_moves(state.moves[i], has_moved)
        if thawed:
            state.frozen = int(self.FROZEN in state.moves)
        return thawed

    def all_move(self, equation: int) -> bool:
        return all(self.state.moves[i] <= self.LIVELY for i in self.sensors[equation])

    def has(self, equation: int, condition: int) -> bool:
        return any(self.state.moves[i] == condition for i in self.sensors[equation])

    def mark_still(self, condition: int) -> None:
        self.state.moves = [condition if moves == self.STILL else moves for moves in self.state.moves]
        self.state.frozen = int(self.FROZEN in self.state.moves)
