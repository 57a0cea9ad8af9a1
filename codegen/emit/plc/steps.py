"""The ST functions that stand for C functions of the state or of arrays.

No array is passed, so a C function gives one step for each set of arrays that it is called with. A step is
drafted before it is known whether its caller will be kept, and so is named only at the end.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import count

from codegen.emit.plc.layout import names_in
from codegen.emit.plc.names import pascal
from codegen.emit.plc.units import Unit

DRAFT_MARK = "__"  # which no name in ST may hold


@dataclass(frozen=True)
class Step:
    unit: Unit
    places: tuple[str, ...]  # of its arguments that C passes by reference
    levels: int  # of calls that it takes, its own included
    cramped: bool  # for want of levels, it holds statements that could have been steps


class Steps:
    def __init__(self) -> None:
        self.drafts: dict[tuple[str, tuple[str, ...], int], list[Step]] = {}  # by function, places, levels
        self._distinct: dict[str, Step] = {}  # each after those that it calls

    def add(self, step: Step) -> Step:
        """The step under a name of its own, or an earlier one with the same text."""
        for known in self._distinct.values():
            if _renamed(known.unit, {known.unit.name: step.unit.name}) == step.unit:
                return known
        name = f"{step.unit.name}{len(self._distinct)}"
        self._distinct[name] = replace(step, unit=_renamed(step.unit, {step.unit.name: name}))
        return self._distinct[name]

    def levels_of(self, names: set[str]) -> int:
        return max((self._distinct[name].levels for name in names & self._distinct.keys()), default=0)

    def named(self, callers: list[Unit], taken: Iterable[str]) -> list[Unit]:
        """The steps that the callers need, and then the callers."""
        needed: list[Step] = []
        used = names_in(line for caller in callers for line in caller.body)
        for name, step in reversed(self._distinct.items()):
            if name in used:
                needed.insert(0, step)
                used |= names_in(step.unit.body)
        names, given = {}, {name.lower() for name in taken}
        for step in needed:
            stem = _stem(step) + _distinction(
                step, [other for other in needed if _stem(other) == _stem(step)]
            )
            numbered = (f"{stem}{number if number > 1 else ''}" for number in count(1))
            names[step.unit.name] = next(name for name in numbered if name.lower() not in given)
            given.add(names[step.unit.name].lower())
        return [_renamed(unit, names) for unit in (*(step.unit for step in needed), *callers)]


def _stem(step: Step) -> str:
    return step.unit.name.partition(DRAFT_MARK)[0]


def _distinction(step: Step, namesakes: list[Step]) -> str:
    """The first array in which they differ."""
    for place, *others in zip(step.places, *(other.places for other in namesakes), strict=False):
        if set(others) != {place}:
            words = re.findall("[A-Z][^A-Z]*", pascal(place.rpartition(".")[2]))
            fresh = "".join(word for word in words if word not in _stem(step))
            return fresh and f"For{fresh}"
    return ""


def _renamed(unit: Unit, names: dict[str, str]) -> Unit:
    draft = re.compile(rf"\w+{DRAFT_MARK}\d*")
    body = [
        draft.sub(lambda found: names.get(found[0], found[0]), line) if DRAFT_MARK in line else line
        for line in unit.body
    ]
    return replace(unit, name=names.get(unit.name, unit.name), body=body)
