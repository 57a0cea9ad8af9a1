"""The entries of [signals] and [parameters], and of any table like them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar, overload

from pyref.errors import EstigenError, suggest
from pyref.precision import Precision
from pyref.spec.key import Key
from pyref.spec.outputs import check_count, check_unit

# fmt: off
UNIT = Key("unit", "text", None, "a label")
BOUNDS = Key("bounds", "bounds", None, "[low, high]", "", -1e12, 1e12, True)
MEMORY = Key("memory", "number", None, "how long the past counts; for ever if left out", "s", 1e-12, 1e12,
             section="estimator")
_RANGE = Key("range", "bounds", None,
             "[low, high]; at or past an end, a reading is lost and a command saturated",
             "", -1e10, 1e10, True)
SIGNAL_KEYS = (
    UNIT,
    Key("held", "flag", False, "a command, which stays as it is until the next sample"),
    Key("wrap", "number", None, "the period of a counter or an angle", "", 1e-9, 1e10, True),
    _RANGE,
)
PARAMETER_KEYS = (
    UNIT,
    BOUNDS,
    Key("guess", "number", None, "the value to start from", "", -1e12, 1e12, True),
    MEMORY,
    Key("tolerance", "number", None, "a deviation that is small enough to trust, even near 0", "",
        1e-18, 1e12, True),
    Key("spread", "number", None, "the deviation of the guess, which then counts as a prior", "",
        1e-12, 1e12, True),
)
# fmt: on


@dataclass(frozen=True)
class Signal:
    name: str
    unit: str = ""
    held: bool = False
    wrap: float | None = None
    range: tuple[float, float] | None = None


@dataclass(frozen=True)
class Parameter:
    name: str
    unit: str = ""
    bounds: tuple[float, float] = (-math.inf, math.inf)
    guess: float | None = None
    memory: float | None = None
    tolerance: float | None = None
    spread: float | None = None


_Signal = TypeVar("_Signal", bound=Signal)
_Parameter = TypeVar("_Parameter", bound=Parameter)


def entries(
    section: str, table: Mapping[str, Any], keys: Sequence[Key], most: int, precision: Precision
) -> list[dict[str, Any]]:
    """Each one's name, and the checked values of the keys that it gives."""
    check_count(section, table, most)
    named = {key.name: key for key in keys}
    found = []
    for name, given in table.items():
        if not isinstance(given, str | Mapping):
            raise EstigenError(f"{section}.{name} must be a unit in quotes, or a table of {', '.join(named)}")
        entry: dict[str, Any] = {"name": name}
        for key, value in ({"unit": given} if isinstance(given, str) else given).items():
            path = f"{section}.{name}.{key}"
            if key not in named:
                raise EstigenError(f"unknown key {path!r}. {suggest(str(key), named)}")
            entry[key] = (
                check_unit(path, value) if key == "unit" else named[key].check(path, value, precision)
            )
        found.append(entry)
    return found


@overload
def as_signal(keys: Mapping[str, Any], precision: Precision) -> Signal: ...
@overload
def as_signal(keys: Mapping[str, Any], precision: Precision, kind: type[_Signal]) -> _Signal: ...
def as_signal(keys: Mapping[str, Any], precision: Precision, kind: type[Signal] = Signal) -> Signal:
    if "range" in keys:
        keys = {**keys, "range": _RANGE.interval(f"signals.{keys['name']}.range", keys["range"], precision)}
    return kind(**keys)


@overload
def as_parameter(keys: Mapping[str, Any], precision: Precision) -> Parameter: ...
@overload
def as_parameter(keys: Mapping[str, Any], precision: Precision, kind: type[_Parameter]) -> _Parameter: ...
def as_parameter(
    keys: Mapping[str, Any], precision: Precision, kind: type[Parameter] = Parameter
) -> Parameter:
    path = f"parameters.{keys['name']}"
    low, high = BOUNDS.interval(f"{path}.bounds", keys.get("bounds", Parameter.bounds), precision)
    if "spread" in keys and "guess" not in keys:
        raise EstigenError(f"{path}.spread says how far the guess may be off, so it needs a guess")
    if not low <= keys.get("guess", low) <= high:
        raise EstigenError(f"{path}.guess is {keys['guess']:g}, outside its bounds {low:g} to {high:g}")
    return kind(**{**keys, "bounds": (low, high)})


def written(entry: Any) -> str | dict[str, Any]:
    """Of a dataclass that has a name first, and a unit."""
    values = ((key.name, getattr(entry, key.name), key.default) for key in fields(entry)[1:])
    given = {name: value for name, value, default in values if value != default}
    return given if given.keys() - {"unit"} else entry.unit
