"""Signals that share their gaps, and how long each group has gone without one. Every gate counts this way."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from pyref.core.declarations import Constant
from pyref.core.stage import SettingsT, StateT
from pyref.expressions.tree import Node
from pyref.families.equation.stage import EquationStage


class Grouping(EquationStage[SettingsT, StateT]):
    """For a stage whose state has the fields that `group_sizes` names."""

    LONGEST_BRIDGE = Constant(3, "lost samples in a row; more are a gap")
    FIRST_OUTPUT_AGE = Constant(3, "the gate has a reading, and the two after it")
    READY_AGE = Constant(6, "the centre and both increments come from readings")

    @property
    def _counters(self) -> Any:
        return self.state

    @cached_property
    def groups(self) -> list[list[int]]:
        """Signals that the same equations and memories use. They share their gaps, and no others."""
        memories = [[each.operand] for each in self.model.sources if each.is_operator and each.kind != "sign"]
        used = [self.model.signals_in(formulas) for formulas in (*self.model.rows, *memories)]
        groups: dict[tuple[bool, ...], list[int]] = {}
        for i in range(self.model.inputs):
            groups.setdefault(tuple(i in signals for signals in used), []).append(i)
        return [*groups.values()]

    def groups_in(self, formulas: Iterable[Node]) -> list[int]:
        signals = set(self.model.signals_in(formulas))
        return [group for group, members in enumerate(self.groups) if signals & set(members)]

    @cached_property
    def marks_stand_ins(self) -> bool:
        """Without a derivative, a sample that has a stand-in is better left out."""
        return not all(map(self.model.derivatives_in, range(self.model.outputs)))

    def group_sizes(self) -> dict[str, tuple[int, int]]:
        groups = len(self.groups)
        marks = dict.fromkeys(("passed_is_bridged", "centre_is_bridged"), (groups * self.marks_stand_ins, 1))
        return {"lost_run": (groups, self.LONGEST_BRIDGE), "age": (groups, self.READY_AGE), **marks}

    def is_ready(self, groups: Iterable[int]) -> bool:
        return all(self._counters.age[group] == self.READY_AGE for group in groups)

    def count_age(self, group: int, good: bool) -> int:
        state = self._counters
        in_gap = not good and (state.lost_run[group] == self.LONGEST_BRIDGE or state.age[group] == 0)
        state.lost_run[group] = 0 if good else min(state.lost_run[group] + 1, self.LONGEST_BRIDGE)
        age: int = 0 if in_gap else min(state.age[group] + 1, self.READY_AGE)
        state.age[group] = age
        return age

    def mark_bridged(self, group: int, bridged: bool) -> None:
        if self.marks_stand_ins:
            self._counters.centre_is_bridged[group] = self._counters.passed_is_bridged[group]
            self._counters.passed_is_bridged[group] = int(bridged)
