"""What [signals] may say of the inputs and the output of a polynomial model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pyref.errors import EstigenError, suggest
from pyref.precision import Precision
from pyref.spec.key import Key
from pyref.spec.outputs import check_unit

# fmt: off
_RANGE = Key("range", "bounds", None,
             "[low, high]; at or past an end, a reading is lost and a command saturated",
             "", -1e10, 1e10, True)
_HELD = Key("held", "flag", True, "an input is a command; false marks it as a reading")
SIGNAL_KEYS = (Key("unit", "text", None, "a label"), _HELD, _RANGE)
# fmt: on


@dataclass(frozen=True)
class Signal:
    name: str
    place: int  # among the inputs, and then y
    is_command: bool
    unit: str = ""
    range: tuple[float, float] | None = None

    def table(self) -> dict[str, Any]:
        """Without what is at its default."""
        is_measured_input = not self.is_command and self.name != "y"
        given = {"unit": self.unit or None, "held": False if is_measured_input else None, "range": self.range}
        return {key: value for key, value in given.items() if value is not None}


def load_signals(table: Mapping[str, Any], names: Sequence[str], precision: Precision) -> tuple[Signal, ...]:
    """`names` are the inputs and then y. A signal of which nothing is said is left out."""
    for name in table:
        if name not in names:
            raise EstigenError(f"[signals] names {str(name)[:40]!r}, but this model has {', '.join(names)}")
    signals = (_signal(name, place, table.get(name, {}), precision) for place, name in enumerate(names))
    return tuple(signal for signal in signals if signal.table())


def _signal(name: str, place: int, given: Any, precision: Precision) -> Signal:
    path, known = f"signals.{name}", [key.name for key in SIGNAL_KEYS]
    if not isinstance(given, str | Mapping):
        raise EstigenError(f"{path} must be a unit in quotes, or a table of {', '.join(known)}")
    keys = {"unit": given} if isinstance(given, str) else given
    for key in keys:
        if key not in known:
            raise EstigenError(f"unknown key {f'{path}.{key}'!r}. {suggest(str(key), known)}")
    is_command = _HELD.check(f"{path}.held", keys.get("held", name != "y"), precision)
    if is_command and name == "y":
        raise EstigenError(f"{path} is a reading, so it cannot be held")
    ends = _RANGE.interval(f"{path}.range", keys["range"], precision) if "range" in keys else None
    return Signal(name, place, is_command, check_unit(f"{path}.unit", keys.get("unit", "")), ends)
