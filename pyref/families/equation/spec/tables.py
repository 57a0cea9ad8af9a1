"""The keys of an equation model: those of [model], and the entries of [signals] and [parameters]."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pyref.errors import EstigenError, suggest
from pyref.families.equation.spec.model import EquationModel, Parameter, Signal
from pyref.families.equation.spec.rows import collect_rows
from pyref.families.equation.spec.wrapping import check_wraps
from pyref.precision import Precision
from pyref.spec.key import Derived, Key
from pyref.spec.outputs import check_count, check_unit
from pyref.spec.user_names import check_user_names

MOST_EQUATIONS, MOST_SIGNALS, MOST_PARAMETERS = 8, 16, 16
# As shares of the sample rate.
NARROWEST, USUAL, WIDEST = 1e-5, 0.01, 0.25

_DEFAULT_BANDWIDTH = Derived("a hundredth of the sample rate", lambda known: known["bandwidth"])

# fmt: off
EQUATION = Key("equation", "text", None, "the physics; a list for several that share parameters")
BANDWIDTH = Key("bandwidth", "number", _DEFAULT_BANDWIDTH, "of the filter on every term", "Hz", 1e-15, 1e12,
                may_be_off=True)
WEIGHTS = Key("weights", "numbers", 1.0, "of each equation's squared error", "", 1e-12, 1e12)
MODEL_KEYS = (EQUATION, BANDWIDTH, WEIGHTS)

MEMORY = Key("memory", "number", None, "how long the past counts; for ever if left out", "s", 1e-12, 1e12,
             section="estimator")
_UNIT = Key("unit", "text", None, "a label")
_BOUNDS = Key("bounds", "bounds", None, "[low, high]", "", -1e12, 1e12, True)
_RANGE = Key("range", "bounds", None,
             "[low, high]; at or past an end, a reading is lost and a command saturated",
             "", -1e10, 1e10, True)
ENTRY_KEYS = {
    "signals": (
        _UNIT,
        Key("held", "flag", False, "a command, which stays as it is until the next sample"),
        Key("wrap", "number", None, "the period of a counter or an angle", "", 1e-9, 1e10, True),
        _RANGE,
    ),
    "parameters": (
        _UNIT,
        _BOUNDS,
        Key("guess", "number", None, "the value to start from", "", -1e12, 1e12, True),
        MEMORY,
        Key("tolerance", "number", None, "a deviation that is small enough to trust, even near 0", "",
            1e-18, 1e12, True),
        Key("spread", "number", None, "the deviation of the guess, which then counts as a prior", "",
            1e-12, 1e12, True),
    ),
}
# fmt: on


def is_equation(tables: Mapping[str, Any]) -> bool:
    """Of a spec's raw tables."""
    model = tables.get("model")
    return isinstance(model, Mapping) and (
        "equation" in model or str(model.get("kind")).lower() == "equation"
    )


def equations_of(model: Mapping[str, Any]) -> tuple[str, ...]:
    given: Any = model.get("equation")
    equations: Sequence[Any] = given if isinstance(given, list | tuple) else [given]
    if not equations or not all(isinstance(equation, str) for equation in equations):
        raise EstigenError('model.equation must be text, such as "v = R*i + L*ddt(i)", or a list of such')
    if len(equations) > MOST_EQUATIONS:
        raise EstigenError(f"model.equation has {len(equations)} equations; the limit is {MOST_EQUATIONS}")
    return tuple(equations)


def load_equations(
    tables: Mapping[str, Mapping[str, Any]],
    constants: Mapping[str, float],
    sample_time: float | None,
    precision: Precision,
) -> EquationModel:
    equations = equations_of(tables["model"])
    if (kind := tables["model"].get("kind", "equation")) != "equation":
        raise EstigenError(f"model.kind is {kind!r:.40}, but the model is an equation. Leave the kind out")
    check_user_names({section: tables[section] for section in ("signals", "parameters", "constants")})
    signals = tuple(_signal(keys, precision) for keys in _entries("signals", tables, MOST_SIGNALS, precision))
    parameters = tuple(
        _parameter(keys, precision) for keys in _entries("parameters", tables, MOST_PARAMETERS, precision)
    )
    names = [parameter.name for parameter in parameters]
    found = collect_rows(equations, signals, names, constants, sample_time, precision)
    check_wraps(signals, found, tables["guards"], precision)

    differentiates = any(source.kind in ("ddt", "ddt2") for source in found.sources)
    shortest = _shortest_memory(parameters, tables["estimator"], sample_time, precision)
    rate = 1 / (sample_time or 1.0)
    if "bandwidth" in tables["model"]:
        bandwidth = _bandwidth(tables["model"]["bandwidth"], differentiates, rate, precision)
    elif found.linear or differentiates:
        # A memory needs several updates within its length.
        bandwidth = min(max(USUAL * rate, 1 / shortest), WIDEST * rate)
    else:
        bandwidth = 0.0
    angle = 2 * math.pi * bandwidth * (sample_time or 1.0)
    return EquationModel(
        kind="equation",
        outputs=len(equations),
        equations=equations,
        signals=signals,
        parameters=parameters,
        sources=found.sources,
        rows=found.rows,
        linear=found.linear,
        weights=_weights(tables["model"].get("weights", WEIGHTS.default), len(equations), precision),
        bandwidth=bandwidth,
        filter_gain=angle / (1 + angle / 2) if bandwidth else 1.0,
        stride=max(1, round(rate / (4 * bandwidth))) if bandwidth else 1,
    )


def _entries(
    section: str, tables: Mapping[str, Mapping[str, Any]], most: int, precision: Precision
) -> list[dict[str, Any]]:
    table, keys = tables[section], {key.name: key for key in ENTRY_KEYS[section]}
    if not table:
        example = 'i = "A"' if section == "signals" else 'R = "ohm"'
        raise EstigenError(f"an equation needs [{section}], with a line such as {example} for each")
    check_count(section, table, most)
    entries = []
    for name, given in table.items():
        if not isinstance(given, str | Mapping):
            raise EstigenError(f"{section}.{name} must be a unit in quotes, or a table of {', '.join(keys)}")
        entry: dict[str, Any] = {"name": name}
        for key, value in ({"unit": given} if isinstance(given, str) else given).items():
            path = f"{section}.{name}.{key}"
            if key not in keys:
                raise EstigenError(f"unknown key {path!r}. {suggest(str(key), keys)}")
            entry[key] = check_unit(path, value) if key == "unit" else keys[key].check(path, value, precision)
        entries.append(entry)
    return entries


def _signal(keys: dict[str, Any], precision: Precision) -> Signal:
    if "range" in keys:
        keys["range"] = _RANGE.interval(f"signals.{keys['name']}.range", keys["range"], precision)
    return Signal(**keys)


def _parameter(keys: dict[str, Any], precision: Precision) -> Parameter:
    path = f"parameters.{keys['name']}"
    low, high = _BOUNDS.interval(f"{path}.bounds", keys.get("bounds", Parameter.bounds), precision)
    if "spread" in keys and "guess" not in keys:
        raise EstigenError(f"{path}.spread says how far the guess may be off, so it needs a guess")
    if not low <= keys.get("guess", low) <= high:
        raise EstigenError(f"{path}.guess is {keys['guess']:g}, outside its bounds {low:g} to {high:g}")
    return replace(Parameter(**keys), bounds=(low, high))


def _shortest_memory(
    parameters: Sequence[Parameter],
    estimator: Mapping[str, Any],
    sample_time: float | None,
    precision: Precision,
) -> float:
    memories = {f"parameters.{each.name}.memory": each.memory for each in parameters if each.memory}
    if "memory" in estimator:
        memories["estimator.memory"] = MEMORY.check("estimator.memory", estimator["memory"], precision)
    for path, memory in memories.items():
        if sample_time is None:
            raise EstigenError(f"{path} is in seconds, so it needs the sample_time at the top of the spec")
        if memory < sample_time:
            raise EstigenError(f"{path} is {memory:g} s, which is shorter than a sample, {sample_time:g} s")
    return min(memories.values(), default=math.inf)


def _bandwidth(given: Any, differentiates: bool, rate: float, precision: Precision) -> float:
    bandwidth: float = BANDWIDTH.check("model.bandwidth", given, precision)
    if not bandwidth:
        if differentiates:
            raise EstigenError("model.bandwidth cannot be false with ddt, whose noise needs the filter")
        return 0.0
    # The margin admits a limit that was typed in decimals.
    if not NARROWEST * rate / 1.001 <= bandwidth <= WIDEST * rate * 1.001:
        fault = "near" if bandwidth > USUAL * rate else "far below"
        unset = " (1, as there is no sample_time)" if rate == 1 and bandwidth > 1 else ""
        raise EstigenError(
            f"model.bandwidth is {bandwidth:g} Hz, too {fault} the sample rate of {rate:g} Hz{unset}. "
            f"It must be from {NARROWEST * rate:g} to {WIDEST * rate:g} Hz"
        )
    return bandwidth


def _weights(given: Any, count: int, precision: Precision) -> tuple[float, ...]:
    weights = WEIGHTS.check("model.weights", given, precision)
    if not isinstance(weights, tuple):
        weights = (weights,) * count
    if len(weights) != count:
        raise EstigenError(
            f"model.weights has {len(weights)} values, but needs one for each of {count} equations"
        )
    return weights if count > 1 else (1.0,)
