"""What one sample is made of. Python, C, the PLC block and the FMU all take theirs from this."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyref.errors import EstigenError
from pyref.precision import Array


@dataclass(frozen=True)
class Member:
    """An argument of update, a member of its struct, or a pin."""

    name: str
    doc: str
    elements: Mapping[str, str]  # each of its numbers by a name of its own, with what it is
    is_array: bool = False
    is_users: bool = False  # the user chose its name, which may need another spelling
    unit: str = ""
    role: str = ""  # a longer name, for the variable that an example passes

    @property
    def length(self) -> int | None:
        return len(self.elements) if self.is_array else None


class SampleLayout(ABC):
    members: tuple[Member, ...]  # in the order of a script's row
    residual_meaning: str
    predicts = False  # it has a y, and the estimator has predict
    optional: tuple[str, ...] = ()  # the members that a forecast does not read
    instruments = 0  # length of the array z, which update alone takes
    counts: tuple[tuple[float, int], ...] = ()  # of each integer signal: its per_count, and its period or 0

    @property
    def width(self) -> int:
        return sum(len(member.elements) for member in self.members)

    @abstractmethod
    def columns(self, u: Any, y: Any, steps: int | None) -> Array:
        """The first two arguments of update or run, as a row for each step."""


class NamedSignals(SampleLayout):
    """The user's signals, by name or in the spec's order."""

    def __init__(self, units: Mapping[str, str], residual_meaning: str) -> None:
        self.names, self.residual_meaning = tuple(units), residual_meaning
        self.members = tuple(
            Member(
                name,
                f"the signal {name}",
                {name: f"the signal {name}; NaN for a lost reading"},
                is_users=True,
                unit=unit,
            )
            for name, unit in units.items()
        )

    def columns(self, u: Any, y: Any, steps: int | None) -> Array:
        names = self.names
        if y is not None:
            raise EstigenError(
                f"an equation has no y. Pass all its signals in one dict or list: {', '.join(names)}"
            )
        if not isinstance(u, Mapping):
            return as_table("the list of signals", u, len(names), steps)
        if set(u) != set(names):
            raise EstigenError(f"the signals are {', '.join(names)}, not {', '.join(map(str, u))}")
        steps = len(as_table(names[0], u[names[0]], 1, steps))
        return np.hstack([as_table(name, u[name], 1, steps) for name in names])


def numbered(stem: str, count: int) -> list[str]:
    return [stem] if count == 1 else [f"{stem}{index + 1}" for index in range(count)]


def as_table(name: str, values: Any, width: int, steps: int | None) -> Array:
    """The values as `steps` rows of `width`; with steps None, as many rows as they have."""
    if values is None:
        if width:
            raise EstigenError(f"{name} is missing")
        return np.zeros((steps or 0, 0))
    try:
        array = np.asarray(values)
        array = array if array.dtype.kind == "f" else array.astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise EstigenError(f"{name} must be an array of real numbers") from None
    if steps is None:
        steps = len(array) if array.ndim else 1
    if array.size != steps * width or (steps > 1 and width and len(array) != steps):
        raise EstigenError(f"{name} has the shape {array.shape}, but needs {steps} x {width} values")
    return array.reshape(steps, width)
