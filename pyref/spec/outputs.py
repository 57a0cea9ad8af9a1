"""The tables [constants] and [outputs]."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pyref.errors import EstigenError, suggest

MOST_OUTPUTS = 32
MOST_CONSTANTS = 64
_LONGEST_UNIT = 32


@dataclass(frozen=True)
class Output:
    """As the user wrote it."""

    name: str
    value: str
    unit: str

    @property
    def written(self) -> str | dict[str, str]:
        return {"value": self.value, "unit": self.unit} if self.unit else self.value


def load_constants(table: Mapping[str, Any]) -> dict[str, float]:
    check_count("constants", table, MOST_CONSTANTS)
    constants = {}
    for name, value in table.items():
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if not (is_number and abs(value) < 1e308):
            raise EstigenError(f"constants.{name} must be a finite number, not {value!r:.60}")
        constants[name] = float(value)
    return constants


def load_outputs(table: Mapping[str, Any]) -> tuple[Output, ...]:
    check_count("outputs", table, MOST_OUTPUTS)
    return tuple(_output(name, entry) for name, entry in table.items())


def check_unit(path: str, unit: object) -> str:
    if not (isinstance(unit, str) and len(unit) <= _LONGEST_UNIT and unit.isprintable()):
        raise EstigenError(f'{path} must be up to {_LONGEST_UNIT} printable characters, such as "N s/m"')
    return unit


def check_count(section: str, table: Mapping[str, Any], most: int) -> None:
    if len(table) > most:
        raise EstigenError(f"[{section}] has {len(table)} entries; the limit is {most}")


def _output(name: str, entry: Any) -> Output:
    keys = entry if isinstance(entry, Mapping) else {"value": entry}
    for key in keys:
        if key not in ("value", "unit"):
            raise EstigenError(f"unknown key 'outputs.{name}.{key}'. {suggest(str(key), ('value', 'unit'))}")
    if not isinstance(keys.get("value"), str):
        raise EstigenError(
            f'outputs.{name} must be an expression in quotes, or a table: {{ value = "b1/2", unit = "s" }}'
        )
    return Output(name, keys["value"], check_unit(f"outputs.{name}.unit", keys.get("unit", "")))
