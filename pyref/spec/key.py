"""What a spec key is, and how a user's value for it is checked."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from pyref.errors import EstigenError, suggest
from pyref.precision import Precision

SPEC_VERSION = 1

Form = Literal["text", "choice", "flag", "integer", "integers", "number", "numbers", "matrix", "bounds"]


@dataclass(frozen=True)
class Derived:
    """A default that follows from the keys before it."""

    text: str
    compute: Callable[[Mapping[str, Any]], Any]


def samples_at_least(samples: int) -> Derived:
    return Derived(f"max({samples}, 4n)", lambda known: max(samples, 4 * known["n"]))


@dataclass(frozen=True)
class Key:
    name: str
    form: Form
    default: Any  # None leaves the key unset
    doc: str
    unit: str = ""
    low: float = 0.0
    high: float = 0.0
    widens: bool = False  # the range is float32's, and its exponents grow with the precision's
    choices: tuple[str, ...] = ()
    only: tuple[str, ...] = ()  # the kinds that take it; empty for all
    defaults: Mapping[str, Any] = field(default_factory=dict)  # by kind, where one differs
    may_be_off: bool = False  # takes `false` too
    per: Literal["parameter", "output"] | None = None  # one value stands for a list with one for each
    section: str = ""  # where a stage's key stands
    computes: bool = True  # if not, it has no part in the fingerprint

    def default_for(self, kind: str, known: Mapping[str, Any], precision: Precision) -> Any:
        default = self.defaults.get(kind, self.default)
        if not isinstance(default, Derived):
            return default
        value = default.compute(known)
        return min(value, self.limits(precision)[1]) if self.form == "number" else value

    def is_default(self, value: Any, known: Mapping[str, Any], precision: Precision) -> bool:
        """Also for a list that repeats the default."""
        default = self.default_for(known["kind"], known, precision)
        return value == default or (isinstance(value, tuple) and set(value) == {default})

    def limits(self, precision: Precision) -> tuple[float, float]:
        reach = precision.reach if self.widens else 1
        return _widened(self.low, reach), _widened(self.high, reach)

    def range_text(self, precision: Precision) -> str:
        if self.form == "choice":
            return ", ".join(self.choices)
        if self.form in ("flag", "text"):
            return {"flag": "true, false", "text": "text"}[self.form]
        low, high = self.limits(precision)
        return f"{low:g} to {high:g}" + (", or false" if self.may_be_off else "")

    def check(self, path: str, value: Any, precision: Precision) -> Any:
        """The value in its one normal form: lists become tuples, choices lower case."""
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if self.may_be_off and value is False:
            return False
        match self.form:
            case "text" | "choice" if not isinstance(value, str):
                raise EstigenError(f"{path} must be text, not {value!r}")
            case "text" if any(0xD800 <= ord(character) < 0xE000 for character in value):
                raise EstigenError(f"{path} is not valid Unicode text")
            case "text":
                return value
            case "choice":
                choice = value.strip().lower().replace("_", "-")
                if choice not in self.choices:
                    raise EstigenError(f"{path} cannot be {value!r}. {suggest(value, self.choices)}")
                return choice
            case "flag":
                if not isinstance(value, bool):
                    raise EstigenError(f"{path} must be true or false, not {value!r}")
                return value
            case "integers" | "numbers" if isinstance(value, list | tuple):
                return tuple(self.scalar(path, item, precision) for item in value)
            case "matrix":
                if not _is_list(value) or not all(_is_list(row) for row in value):
                    raise EstigenError(f"{path} must be a list of rows, such as [[1, 0], [0, 1]]")
                return tuple(tuple(self.scalar(path, item, precision) for item in row) for row in value)
            case "bounds":
                return value  # read once the parameters' names are known
        return self.scalar(path, value, precision)

    def interval(self, path: str, pair: Any, precision: Precision) -> tuple[float, float]:
        """[low, high], either of which may be infinite."""
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise EstigenError(f"{path} must be [low, high], not {pair!r:.60}")
        low, high = (
            open_end if end == open_end else self.scalar(path, end, precision)
            for end, open_end in zip(pair, (-math.inf, math.inf), strict=True)
        )
        if low >= high:
            raise EstigenError(f"{path} has its low end, {low:g}, at or above its high end, {high:g}")
        return low, high

    def scalar(self, path: str, value: Any, precision: Precision) -> Any:
        whole = self.form in ("integer", "integers")
        if isinstance(value, bool) or not isinstance(value, Integral if whole else Real):
            raise EstigenError(f"{path} must be a {'whole ' if whole else ''}number, not {value!r}")
        number: Any = value
        info = np.finfo(np.promote_types(precision.dtype, np.float32))
        if not whole and number != 0 and not float(info.tiny) <= abs(number) <= float(info.max):
            raise EstigenError(f"{path} is {value!r}, which {precision.name} cannot hold")
        low, high = self.limits(precision)
        if not low <= number <= high:
            scope = f" in {precision.name}" if self.widens or precision.integral else ""
            raise EstigenError(f"{path} is {value!r}, but must be from {low:g} to {high:g}{scope}")
        return int(number) if whole else float(number)


def _widened(limit: float, reach: int) -> float:
    if reach == 1 or limit == 0:
        return limit
    return math.copysign(float(f"1e{round(math.log10(abs(limit))) * reach}"), limit)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray)
