"""The keys of a state-space model: those of [model], and the entries of its three tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pyref.errors import EstigenError
from pyref.families.states.spec.model import Parameter, Signal, State
from pyref.precision import Precision
from pyref.spec import entries
from pyref.spec.conditions import LEARN_WHEN
from pyref.spec.key import Derived, Key

MOST_STATES, MOST_READINGS, MOST_PARAMETERS, MOST_SIGNALS = 8, 8, 16, 24
MOST_SUBSTEPS = 16

# fmt: off
EQUATION = Key("equation", "text", None, "a list, with one for each state's ddt and one for each reading")
SUBSTEPS = Key("substeps", "integer", Derived("as the fastest mode needs", lambda known: known["substeps"]),
               "of the integration in each sample; fit writes it", low=1, high=MOST_SUBSTEPS)
TIME_STEP = Key("time_step", "text", None, "a signal that holds the seconds since the last sample")
MODEL_KEYS = (EQUATION, SUBSTEPS, TIME_STEP, LEARN_WHEN)

_START = Key("start", "number", None, "its first value: a number, or a signal's name in quotes", "",
             -1e9, 1e9, True)
_FLOOR = Key("floor", "number", None, "the error that the filter cannot see; fit writes it", "", 0, 1e9, True)
_TOLERANCE = Key("tolerance", "number", None, "a deviation that is small enough to trust, even near 0", "",
                 1e-12, 1e9, True)
_BOUNDS = replace(entries.BOUNDS, low=-1e9, high=1e9)
ENTRY_KEYS = {
    "signals": (
        *entries.SIGNAL_KEYS,
        Key("noise", "number", None, "a reading's deviation; fit writes it", "", 1e-12, 1e9, True),
    ),
    "states": (
        entries.UNIT,
        _START,
        Key("spread", "number", None, "how far the start may be off", "", 1e-12, 1e9, True),
        _BOUNDS,
        Key("wrap", "number", None, "the period of an angle, which then stays within half of it from 0", "",
            1e-9, 1e9, True),
        replace(entries.MEMORY, doc="for an exact balance: fit gives it the noise that forgets in this time"),
        _TOLERANCE,
        Key("noise", "number", None, "how far it wanders in a second; fit writes it", "", 0, 1e9, True),
        _FLOOR,
    ),
    "parameters": (
        entries.UNIT,
        _BOUNDS,
        Key("guess", "number", None, "where fit starts, and then its result", "", -1e9, 1e9, True),
        Key("spread", "number", None, "how far the guess may be off, if the sign may change", "",
            1e-12, 1e9, True),
        replace(entries.MEMORY, doc="firmware follows it, and it may change by a tenth in this time"),
        _TOLERANCE,
        _FLOOR,
    ),
}
# fmt: on


def read_signals(table: Mapping[str, Any], precision: Precision) -> tuple[Signal, ...]:
    if not table:
        raise EstigenError('a state-space model needs [signals], with a line such as volts = "V" for each')
    listed = entries.entries("signals", table, ENTRY_KEYS["signals"], MOST_SIGNALS, precision)
    return tuple(entries.as_signal(keys, precision, Signal) for keys in listed)


def read_states(table: Mapping[str, Any], precision: Precision) -> tuple[State, ...]:
    formulas = {
        name: entry["start"]
        for name, entry in table.items()
        if isinstance(entry, Mapping) and isinstance(entry.get("start"), str)
    }
    table = {name: {**entry, "start": 0} if name in formulas else entry for name, entry in table.items()}
    listed = entries.entries("states", table, ENTRY_KEYS["states"], MOST_STATES, precision)
    states = [_state(keys, precision) for keys in listed]
    return tuple(replace(state, start=formulas.get(state.name, state.start)) for state in states)


def read_parameters(table: Mapping[str, Any], precision: Precision) -> tuple[Parameter, ...]:
    listed = entries.entries("parameters", table, ENTRY_KEYS["parameters"], MOST_PARAMETERS, precision)
    parameters = tuple(entries.as_parameter(keys, precision, Parameter) for keys in listed)
    for each in parameters:
        path, (low, high) = f"parameters.{each.name}", each.bounds
        if each.guess is None:
            raise EstigenError(f"{path} needs a guess. One that is ten times off is near enough for fit")
        may_change_sign = each.bounds != Parameter.bounds and low < 0 < high
        if each.spread is None and (each.guess == 0 or may_change_sign):
            raise EstigenError(
                f"{path} may be 0 or change its sign, so it needs a spread: how far the guess may be off"
            )
    return parameters


def _state(keys: dict[str, Any], precision: Precision) -> State:
    path = f"states.{keys['name']}"
    for key in ("start", "spread"):
        if key not in keys:
            raise EstigenError(
                f"{path} needs a {key}. Say where it starts and how far that may be off, "
                'as in { start = 20, spread = 5 } or { start = "reading", spread = 1 }'
            )
    if "bounds" in keys and "wrap" in keys:
        raise EstigenError(f"{path} has both bounds and a wrap, but an angle that wraps has no ends")
    bounds = _BOUNDS.interval(f"{path}.bounds", keys.get("bounds", State.bounds), precision)
    return replace(State(**keys), bounds=bounds)
