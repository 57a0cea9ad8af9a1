"""[alarms] and model.learn_when, as the user wrote them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from pyref.errors import EstigenError
from pyref.spec.key import Key
from pyref.spec.outputs import check_count

MOST_ALARMS = 16
LEARN_WHEN = Key(
    "learn_when", "text", None, "a condition on the signals; while it fails, update acts as hold"
)

_VALUE_NAME = re.compile(r"\bdelay\s*\(\s*\w+\s*\)|(?<![\w.])([A-Za-z_]\w*)\b(?!\s*\()")


def load_alarms(table: Mapping[str, Any]) -> dict[str, str]:
    check_count("alarms", table, MOST_ALARMS)
    for name, condition in table.items():
        if not isinstance(condition, str):
            raise EstigenError(f'alarms.{name} must be a condition in quotes, such as "Fc > 30" or "misfit"')
    return dict(table)


def names_outside_equations(tables: Mapping[str, Any]) -> set[str]:
    """The values that the outputs, the alarms and learn_when name, in a spec's raw tables."""
    outputs = (
        each.get("value") if isinstance(each, Mapping) else each
        for each in tables.get("outputs", {}).values()
    )
    sources = [*outputs, *tables.get("alarms", {}).values(), tables["model"].get("learn_when")]
    return values_named(sources, tables.get("terms", {}))


def without_readouts(tables: Mapping[str, Any]) -> dict[str, Any]:
    """For a trial, which is quicker without outputs and alarms. They stay if the rest may need them."""
    if "terms" in tables or not names_outside_equations(tables).isdisjoint(tables["signals"]):
        return dict(tables)
    return {key: value for key, value in tables.items() if key not in ("outputs", "alarms")}


def values_named(sources: Iterable[object], terms: Mapping[str, str]) -> set[str]:
    """With those in the terms that they use. The text need not be valid, as it is parsed later."""
    found: set[str] = set()
    waiting = list(sources)
    while waiting:
        new = set(filter(None, _VALUE_NAME.findall(str(waiting.pop() or "")))) - found
        found |= new
        waiting += [terms[name] for name in new if name in terms]
    return found
