"""How a stage declares its keys, its state and its constants."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

from pyref.spec.key import Key
from pyref.spec.resolved import Resolved

# In a settings dataclass: `c: Annotated[Real, setting("number", 1.345, "the threshold", ...)]`.
setting = partial(Key, "", section="estimator")
guard_setting = partial(Key, "", section="guards")
model_setting = partial(Key, "", section="model")

COUNTER_MAX = 32767
LARGEST_INTEGER = 2**31 - 1
# Sizes of stored numbers, for any keys, as an image outlives them. docs/numerics.md derives the bounds.
SIGNAL_SIZE = 35  # a sample less its level, under the largest input limit
GUARDED_SIZE = 37  # a number that the runaway test watches


@dataclass(frozen=True)
class Stored:
    """In a state dataclass: `scale: Annotated[Real, Stored("running median of the error's size")]`."""

    doc: str
    learnt: bool = False  # reset_covariance clears it
    preset: bool = False  # the stage's init or reset sets it, so it need not be cleared first
    saved: bool = True  # False where other fields determine it
    low: float | None = None  # restore refuses an image with a value outside this range
    high: float | None = None
    size: int | None = None  # and, unless a guard is off, one larger than the precision's power_of_two(size)
    least_diagonal: float | None = None  # and a packed triangle with less on its diagonal
    clamped: bool = False  # an image outlives a key that sets this counter's top, so restore takes any count
    shared: bool = False  # an interrupt and a task both use it
    signed: bool = False  # an integer that runs from one under minus its top, as C's do, and not from 0
    rank: int = 0  # a lower one comes first in the struct; otherwise fields follow their stages' order


@dataclass(frozen=True, kw_only=True)
class Field(Stored):
    """A member of the C struct."""

    name: str
    length: int | None = None  # None for a scalar
    largest: int | None = None  # set for an integer, which runs from 0 to this

    @property
    def integer(self) -> bool:
        return self.largest is not None

    @property
    def count(self) -> int:
        return self.length or 1

    @property
    def order(self) -> int:
        """Of a packed triangle."""
        return math.isqrt(2 * self.count)

    def limits(self, spec: Resolved) -> tuple[float | None, float | None]:
        """What restore accepts of each value. None is any finite number."""
        if self.largest is not None:
            return -1 - self.largest if self.signed else 0, LARGEST_INTEGER if self.clamped else self.largest
        size = spec.format.power_of_two(self.size) if self.size and is_guarded(spec) else None
        low = -size if size and self.low is None else self.low
        return low, size if self.high is None else self.high


def is_guarded(spec: Resolved) -> bool:
    """Whether the guards bound every number of the state."""
    return all(spec.guards.get(guard, True) for guard in ("runaway", "p_max"))


Number: TypeAlias = int | float | tuple[float, ...]


@dataclass(frozen=True)
class NamedNumber:
    """A constant as the generated code defines it."""

    name: str
    value: Number
    doc: str


class Constant:
    """A number with one name in the oracle and the template. A stage reads it in the spec's precision."""

    def __init__(self, value: Number | Callable[[Any], Number | None], doc: str) -> None:
        self._value, self.doc = value, doc

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, stage: Any, owner: type) -> Any:
        if stage is None:
            return self
        rounded = stage.__dict__[self.name] = stage.rounded(self.exact(stage))
        return rounded

    def exact(self, stage: Any) -> Number | None:
        return self._value(stage) if callable(self._value) else self._value


def derived(doc: str) -> Callable[[Callable[[Any], Number | None]], Constant]:
    """Makes a constant of a method, which computes from `self.exact`. None leaves it undefined."""
    return lambda compute: Constant(compute, doc)
