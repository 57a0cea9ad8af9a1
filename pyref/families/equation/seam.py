"""Where the two halves of an equation's estimator meet.

The front runs at every sample: it gates the readings, works out the terms and filters them. The back surveys
the noise, learns, and says what is trusted. It reads nothing of the front but the three records here, and the
facts that `Front` declares. Without `code.split` a record is passed as an argument. With it, a record waits
in a ring, and the back takes the same records in the same order.

Each record is a C structure of the same members, named as `rows_t` is for `Rows`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Annotated, Any, ClassVar, Protocol, get_type_hints

from pyref.families.equation.spec.model import Source
from pyref.precision import Vector
from pyref.status import Status


@dataclass(frozen=True)
class Member:
    """Of a record. Each is an array."""

    name: str
    count: int
    integer: bool
    doc: str
    signed: bool = False


@dataclass(slots=True)
class Record:
    name: ClassVar[str]

    @classmethod
    def members(cls, **counts: int) -> list[Member]:
        """Those whose count is not 0."""
        hints = get_type_hints(cls, include_extras=True)
        found = [(each.name, hints[each.name]) for each in fields(cls) if counts[each.name]]
        return [Member(n, counts[n], hint.__origin__ == list[int], *hint.__metadata__) for n, hint in found]


@dataclass(slots=True)
class Survey(Record):
    """What the noise is measured by. It comes once in a stride, before the rows."""

    name = "survey"
    row: Annotated[Vector, "of each equation: its filtered terms, and its target"]
    bend: Annotated[Vector, "the size of each signal's second difference, unless that is a step's"]
    source: Annotated[Vector, "those that the noise's slopes depend on"]
    runs: Annotated[list[int], "1 for each equation whose filter took this sample; one has"]


@dataclass(slots=True)
class Rows(Record):
    """What a stride has brought. It also comes without any row, so that trust expires."""

    name = "rows"
    row: Annotated[Vector, "of each equation: its filtered terms, and its target"]
    scale: Annotated[Vector, "gives each row the usual noise; 0 for one that is not due"]
    moved: Annotated[list[int], "1 for each sensor of a due row that has moved since its last"]
    waited: Annotated[list[int], "samples from which each equation could have learnt"]


@dataclass(slots=True)
class Instant(Record):
    """One sample, unfiltered. Only the alarm misfit needs it."""

    name = "instant"
    source: Annotated[Vector, "what the terms are formulas of"]
    known: Annotated[list[int], "1 for each equation that should hold now"]
    left_out: Annotated[list[int], "1 for each that a hold or a saturated command has a part in"]
    ends_stride: Annotated[list[int], "1 if rows came just before it"]


class HandOver(Protocol):
    def __call__(self, record: Any) -> Status: ...


class Front(ABC):
    """A stage that makes the records. Its rows come every `model.stride` samples.

    Its template has the macro `intake`, whose statements take `readings` and `learning`, add to `status`, and
    use `hand_over` of seam.j2. Its macro `restart_filter` holds the statements of that method.
    """

    @abstractmethod
    def intake(self, readings: Vector, learning: bool, hand_over: HandOver) -> Status:
        """One sample. The result includes the bits of each `hand_over`."""

    @property
    @abstractmethod
    def samples_to_know(self) -> int:
        """Before the terms are known."""

    def rounding(self, equation: int, column: int) -> float:
        """The deviation that rounding gives a term, whatever its size."""
        return 0.0

    @abstractmethod
    def limit(self, source: Source) -> float:
        """No value of it in a record is larger."""

    @property
    @abstractmethod
    def pole(self) -> float:
        """The filter rings with a triple pole, which leaves this share after one stride."""

    @abstractmethod
    def restart_filter(self) -> None: ...

    def carried(self, kind: type[Record], members: list[Member]) -> list[Member]:
        """What crosses the ring. A front that leaves some of its sums to `work` has members of its own."""
        return members

    def opened(self, kind: type[Record], carried: dict[str, Vector]) -> Record:
        """The record, in `work`."""
        return kind(**{each.name: carried.get(each.name, []) for each in fields(kind)})
