"""The bounded arithmetic that all stages use. docs/numerics.md derives its magnitudes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from pyref.core.declarations import Constant, derived, guard_setting
from pyref.core.stage import Nothing, Stage
from pyref.precision import Real, Vector
from pyref.spec.key import Derived

_LIMIT = Derived("1e9; 1e30 in float64", lambda known: 1e9 if known["precision"] == "float32" else 1e30)


@dataclass(frozen=True)
class Settings:
    input_limit: Annotated[
        Real,
        guard_setting("number", _LIMIT, "a sample with a larger value is refused", "u, y", 1e-9, 1e10, True),
    ]
    runaway: Annotated[bool, guard_setting("flag", True, "start again rather than overflow")]
    flush: Annotated[bool, guard_setting("flag", True, "stop decays short of the subnormal numbers")]


class Arithmetic(Stage[Settings, Nothing]):
    ZERO, ONE = Constant(0.0, "zero"), Constant(1.0, "one")

    @derived("past this, the estimator has diverged")
    def RUNAWAY(self) -> float:
        return self.spec.format.runaway

    @derived("past the runaway limit, yet safe to square")
    def SATURATION(self) -> float:
        return 1.25 * self.spec.format.runaway

    @derived("1/(the runaway limit)")
    def INVERSE_RUNAWAY(self) -> float:
        return 1 / self.spec.format.runaway

    @derived("smallest divisor, far above the subnormals")
    def TINY(self) -> float:
        return self.spec.format.tiny

    @derived("spacing of the numbers just above 1")
    def ROUNDING(self) -> float:
        return self.spec.format.epsilon

    @cached_property
    def real(self) -> Any:
        return self.spec.format.dtype.type

    def usable(self, value: Real) -> bool:
        """False for NaN, infinity and anything past the input limit."""
        return bool(abs(value) <= self.settings.input_limit)

    def flush(self, value: Real) -> Real:
        """Round to a grid far above the subnormals. Values of ordinary size pass unchanged."""
        return (value + self.TINY) - self.TINY if self.settings.flush else value

    def bounded(self, value: Real) -> Real:
        """A computed signal, made fit to be stored beside measured ones."""
        return self.flush(clip(value, self.settings.input_limit))

    def magnitude(self, value: Real) -> Real:
        """The absolute value, small enough to square."""
        return at_most(abs(value), self.RUNAWAY)

    def quotient(self, top: Real, bottom: Real) -> Real:
        """top/bottom for a positive bottom, saturating at the runaway limit."""
        if abs(top) * self.INVERSE_RUNAWAY < bottom:
            return top / bottom
        return self.RUNAWAY if top > 0 else -self.RUNAWAY if top < 0 else self.ZERO

    def ran_away(self, squares: Real) -> bool:
        """Whether a step's sum of squares says that it diverged. NaN does."""
        return self.settings.runaway and not squares <= self.RUNAWAY * self.RUNAWAY


def dot(left: Vector, right: Vector) -> Real:
    total = left[0] * right[0]
    for a, b in zip(left[1:], right[1:], strict=False):
        total = total + a * b
    return total


def at_most(value: Real, high: Real) -> Real:
    return high if value > high else value


def at_least(value: Real, low: Real) -> Real:
    return low if value < low else value


def clip(value: Real, limit: Real) -> Real:
    return at_most(at_least(value, -limit), limit)


def push(line: Vector, value: Real) -> None:
    line[:] = [value, *line[:-1]]


def triangle(order: int) -> int:
    return order * (order + 1) // 2


def at(row: int, column: int) -> int:
    """Where an element of an upper triangle lies when it is packed column by column."""
    return triangle(column) + row
