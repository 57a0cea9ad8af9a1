"""The keys of an equation model, and how they become a model."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from pyref.errors import EstigenError
from pyref.families.equation.spec import blocks
from pyref.families.equation.spec.model import EquationModel, Signal
from pyref.families.equation.spec.rows import collect_rows
from pyref.families.equation.spec.wrapping import check_wraps
from pyref.precision import Precision
from pyref.spec import entries as common
from pyref.spec.conditions import LEARN_WHEN, names_outside_equations
from pyref.spec.definitions import load_definitions
from pyref.spec.entries import (
    MEMORY,
    PARAMETER_KEYS,
    Parameter,
    as_parameter,
    as_signal,
    entries,
)
from pyref.spec.equations import equations_of
from pyref.spec.key import Derived, Key
from pyref.spec.user_names import check_user_names

MOST_SIGNALS, MOST_PARAMETERS = 16, 16
# As shares of the sample rate.
NARROWEST, USUAL, WIDEST = 1e-5, 0.01, 0.25

_DEFAULT_BANDWIDTH = Derived("a hundredth of the sample rate", lambda known: known["bandwidth"])

# fmt: off
EQUATION = Key("equation", "text", None, "the physics; a list for several that share parameters")
BANDWIDTH = Key("bandwidth", "number", _DEFAULT_BANDWIDTH, "of the filter on every term", "Hz", 1e-15, 1e12,
                may_be_off=True)
WEIGHTS = Key("weights", "numbers", 1.0, "of each equation's squared error", "", 1e-12, 1e12)
MODEL_KEYS = (EQUATION, BANDWIDTH, WEIGHTS, LEARN_WHEN)
PER_COUNT = Key("per_count", "number", None, "what one count is worth; firmware then passes an int16_t", "",
                1e-12, 3e4)
SIGNAL_KEYS = (*common.SIGNAL_KEYS, PER_COUNT)

# fmt: on


def load_equations(
    tables: Mapping[str, Mapping[str, Any]],
    constants: Mapping[str, float],
    sample_time: float | None,
    precision: Precision,
) -> EquationModel:
    equations = equations_of(tables["model"])
    if (kind := tables["model"].get("kind", "equation")) != "equation":
        raise EstigenError(f"model.kind is {kind!r:.40}, but the model is an equation. Leave the kind out")
    named = ("signals", "parameters", "constants", "tables", "terms")
    check_user_names({section: tables[section] for section in named})
    for section, example in (("signals", 'i = "A"'), ("parameters", 'R = "ohm"')):
        if not tables[section]:
            raise EstigenError(f"an equation needs [{section}], with a line such as {example} for each")
    signals = tuple(
        as_signal(keys, precision, Signal)
        for keys in entries("signals", tables["signals"], SIGNAL_KEYS, MOST_SIGNALS, precision)
    )
    _check_counts(signals)
    parameters = tuple(
        as_parameter(keys, precision)
        for keys in entries("parameters", tables["parameters"], PARAMETER_KEYS, MOST_PARAMETERS, precision)
    )
    names = [parameter.name for parameter in parameters]
    definitions, elsewhere = load_definitions(tables), names_outside_equations(tables)
    found = collect_rows(equations, signals, names, constants, definitions, sample_time, precision, elsewhere)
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
    gain, stride = (angle / (1 + angle / 2), max(1, round(rate / (4 * bandwidth)))) if bandwidth else (1.0, 1)
    if signals[0].per_count:
        chosen = blocks.Blocks.of(bandwidth, sample_time)
        gain, stride = chosen.filter_gain, chosen.stride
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
        filter_gain=gain,
        stride=stride,
    )


def narrowest(model: EquationModel) -> float:
    """Its least bandwidth, as a share of the sample rate."""
    return blocks.NARROWEST if model.in_counts else NARROWEST


def _check_counts(signals: Sequence[Signal]) -> None:
    without = [signal.name for signal in signals if signal.per_count is None]
    if 0 < len(without) < len(signals):
        raise EstigenError(
            f"signals.{without[0]} has no per_count, but another signal has one. A sample is all integers or "
            f"all floats, so give per_count to {', '.join(without)}, or to none"
        )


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
