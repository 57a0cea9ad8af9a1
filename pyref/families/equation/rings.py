"""With `code.split`: carries the records from `push`, in an interrupt, to `work`, in a task.

Each kind of record has a ring that holds two strides of them. Its two counters run to twice its slots, so
that a full ring differs from an empty one, and each has one writer. The other records say how many rows came
before them, so `work` takes all in the order in which they were made. A full ring drops the new record.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any

from pyref.core.declarations import Constant, Field, Stored
from pyref.core.stage import Needs, Nothing
from pyref.families.equation.seam import Instant, Member, Record, Rows
from pyref.families.equation.stage import EquationStage
from pyref.families.equation.tail import Tail
from pyref.families.equation.watchdog import Misfit
from pyref.precision import Vector
from pyref.status import Status

_STRIDES = 2  # that a ring holds
_MOST_SLOTS = 4096
_ANY_COUNT = 2**31 - 1


def _shared_field(name: str, doc: str, length: int | None = None, largest: int | None = None) -> Field:
    return Field(doc, saved=False, shared=True, name=name, length=length, largest=largest)


def _places(member: Member, slot: int) -> slice:
    return slice(slot * member.count, (slot + 1) * member.count)


class Ring:
    def __init__(self, kind: type[Record], members: Sequence[Member], slots: int) -> None:
        self.kind, self.name, self.members, self.slots = kind, kind.name, members, slots
        self.cells: dict[str, Vector] = {}  # by the names of the fields

    def fields(self) -> Iterator[Field]:
        name, top = self.name, 2 * self.slots - 1
        for member in self.members:
            largest = _ANY_COUNT if member.integer else None
            field = _shared_field(f"{name}_{member.name}", "of each slot", self.slots * member.count, largest)
            yield replace(field, signed=member.signed)
        if self.kind is not Rows:
            yield _shared_field(f"{name}_after", "rows_written, when each slot was filled", self.slots, 3)
        yield _shared_field(f"{name}_written", "push alone counts this up", largest=top)
        yield _shared_field(f"{name}_taken", "work alone counts this up", largest=top)

    @property
    def written(self) -> int:
        return int(self.cells[f"{self.name}_written"][0])

    @property
    def taken(self) -> int:
        return int(self.cells[f"{self.name}_taken"][0])

    @property
    def waiting(self) -> int:
        return (self.written - self.taken) % (2 * self.slots)

    def put(self, record: Record, rows_written: int) -> None:
        slot = self.written % self.slots
        for member in self.members:
            self.cells[f"{self.name}_{member.name}"][_places(member, slot)] = getattr(record, member.name)
        if self.kind is not Rows:
            self.cells[f"{self.name}_after"][slot] = rows_written
        self.cells[f"{self.name}_written"] = [(self.written + 1) % (2 * self.slots)]

    def has_one_after(self, rows_taken: int) -> bool:
        return self.waiting > 0 and self.cells[f"{self.name}_after"][self.taken % self.slots] == rows_taken

    def get(self) -> dict[str, Vector]:
        slot = self.taken % self.slots
        self.cells[f"{self.name}_taken"] = [(self.taken + 1) % (2 * self.slots)]
        return {
            each.name: self.cells[f"{self.name}_{each.name}"][_places(each, slot)] for each in self.members
        }


@dataclass(slots=True)
class State:
    """An image holds none of the split, so it fits a module with or without it."""

    overrun_told: Annotated[int, Stored("push makes it differ from overrun_seen", saved=False, shared=True)]
    overrun_seen: Annotated[int, Stored("work makes it the same again", saved=False, shared=True)]
    recovering: Annotated[int, Stored("updates until an overrun has been made up for", saved=False)]


class Rings(EquationStage[Nothing, State]):
    tail = Needs(Tail)

    RECOVERY = Constant(16, "updates after an overrun, which show whether the plant changed unseen")

    @property
    def active(self) -> bool:
        return self.pipeline.is_split

    def conflicts(self) -> Iterator[str]:
        if not self.model.linear:
            yield (
                "code.split needs an equation that is linear in its parameters. The terms of this one depend "
                "on the estimate, so the interrupt could not work them out alone"
            )
        if self.pipeline.maybe(Misfit) and _STRIDES * self.model.stride > _MOST_SLOTS:
            yield (
                f"with code.split, the alarm misfit would keep {_STRIDES * self.model.stride} samples, "
                f"and {_MOST_SLOTS} is the most. Raise model.bandwidth, or pass fewer samples in a second"
            )

    @cached_property
    def rings(self) -> dict[str, Ring]:
        """In the order in which work takes them, so the rows are last."""
        pipeline: Any = self.pipeline
        rings = {}
        for kind in sorted(pipeline.records, key=lambda kind: (kind is Rows, kind is not Instant)):
            slots = _STRIDES * (self.model.stride if kind is Instant else 1)
            rings[kind.name] = Ring(kind, self.front.carried(kind, pipeline.records[kind]), slots)
        return rings

    @cached_property
    def _ring_of(self) -> dict[str, Ring]:
        return {field.name: ring for ring in self.rings.values() for field in ring.fields()}

    def fields(self) -> list[Field]:
        own = self.declared(overrun_told=1, overrun_seen=1, recovering=self.RECOVERY)
        return [*(field for ring in self.rings.values() for field in ring.fields()), *own]

    def values(self, field: Field) -> Vector:
        ring = self._ring_of.get(field.name)
        return ring.cells[field.name] if ring else super().values(field)

    def store(self, field: Field, values: Vector) -> None:
        if ring := self._ring_of.get(field.name):
            ring.cells[field.name] = values
        else:
            super().store(field, values)

    def restored(self) -> None:
        for field in self.fields():
            self.store(field, [0] * field.count if field.integer else self.zeros(field.count))

    def ready(self) -> bool:
        return not self.state.recovering and self.state.overrun_told == self.state.overrun_seen

    def send(self, record: Record) -> Status:
        ring = self.rings[record.name]
        if ring.waiting == ring.slots:
            self.state.overrun_told = 1 - self.state.overrun_seen
            return Status.OVERRUN
        ring.put(record, self.rings[Rows.name].written)
        return Status.OK

    def deliver(self, take: Callable[[Record], Status]) -> Status:
        """All that waits."""
        *others, rows = self.rings.values()
        status = Status.OK
        while True:
            for ring in others:
                while ring.has_one_after(rows.taken):
                    take(self.front.opened(ring.kind, ring.get()))
            if not rows.waiting:
                break
            status |= take(self.front.opened(Rows, rows.get()))
        if self.state.overrun_told != self.state.overrun_seen:
            self._answer_overrun()
        return status

    def count_update(self) -> None:
        self.state.recovering = max(self.state.recovering - 1, 0)

    def _answer_overrun(self) -> None:
        """Each row is true by itself. Only what joins one record to the next must begin again."""
        self.state.overrun_seen, self.state.recovering = self.state.overrun_told, self.RECOVERY
        if self.tail.state.ringing:
            self.tail.state.discarding = self.tail.FILTER_ORDER
        if watchdog := self.pipeline.maybe(Misfit):
            watchdog.state.watched = [0] * self.model.outputs
