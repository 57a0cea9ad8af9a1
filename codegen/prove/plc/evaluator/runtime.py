"""What compiled ST calls. Reals are numpy scalars, which raise on overflow and on invalid operations."""

import copy
import math
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np

REAL, LREAL, sqrt, deepcopy = np.float32, np.float64, np.sqrt, copy.deepcopy
_LONGEST_WHILE = 1_000_000


class TrapError(ArithmeticError):
    """What would stop a PLC."""


class NonFinite:
    """A NaN or an infinity on an input. It may be copied and compared, but a NaN only for equality."""

    __array_ufunc__ = None  # numpy scalars then leave the operation to this class

    def __init__(self, value: float) -> None:
        self._value = value

    def __float__(self) -> float:
        return self._value

    def __eq__(self, other: Any) -> bool:
        return self._value == float(other)

    def __lt__(self, other: Any) -> bool:
        return self._ordered() < _ordered(other)

    def __le__(self, other: Any) -> bool:
        return self._ordered() <= _ordered(other)

    def __gt__(self, other: Any) -> bool:
        return self._ordered() > _ordered(other)

    def __ge__(self, other: Any) -> bool:
        return self._ordered() >= _ordered(other)

    def _ordered(self) -> float:
        if math.isnan(self._value):
            raise TrapError("an ordered comparison with NaN")
        return self._value

    def _refuse(self, *_: Any) -> NoReturn:
        raise TrapError(f"arithmetic on {self._value}")

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _refuse


class NeverUnequal(NonFinite):
    """A NaN as an S7 and TwinCAT see it: <> is FALSE, like every other comparison."""

    def __ne__(self, other: Any) -> bool:
        return False


def _ordered(value: Any) -> float:
    return value._ordered() if isinstance(value, NonFinite) else float(value)


def admitted(value: Any, as_on_s7: bool = False) -> Any:
    """A numpy scalar, as an input of a block."""
    if math.isfinite(value):
        return value
    return (NeverUnequal if as_on_s7 and math.isnan(value) else NonFinite)(float(value))


def finite(value: Any) -> Any:
    return value._refuse() if isinstance(value, NonFinite) else value


def absolute(value: Any) -> Any:
    return -value if finite(value) < 0 else value


def quotient(top: int, bottom: int) -> int:
    """Towards zero."""
    return top // bottom if (top < 0) == (bottom < 0) else -(-top // bottom)


def remainder(top: int, bottom: int) -> int:
    return top - quotient(top, bottom) * bottom


def rounds() -> Iterator[None]:
    """Of a WHILE loop, under a watchdog."""
    yield from (None for _ in range(_LONGEST_WHILE))
    raise TrapError("a loop that does not end")


def out_of_bounds(index: int) -> NoReturn:
    raise TrapError(f"the index {index} is out of bounds")


def overflowed(value: int) -> NoReturn:
    raise TrapError(f"{value} overflows a DINT")
