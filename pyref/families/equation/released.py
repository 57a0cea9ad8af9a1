"""The state of an equation model as release 1.0.0 stored it. Never change what this gives."""

import math
from collections.abc import Iterator

from pyref.core.declarations import Field
from pyref.core.migration import Released, counter, numbers
from pyref.expressions.algebra import ZERO
from pyref.expressions.tree import Number, names, stored_text
from pyref.families.equation.spec.model import EquationModel
from pyref.spec.resolved import Resolved


def released_state(spec: Resolved, model: EquationModel) -> Released:
    variant = (
        *(f"{signal.held} {signal.wrap}" for signal in model.signals),
        *(f"{source.name} {source.signal}" for source in model.sources),
        *(stored_text(term) for row in model.rows for term in row),
        *(model.parameter_names[i] for i in released_order(spec, model)),
    )
    return Released(1, variant, (*_numbers(spec, model), *_counters(spec, model)))


def released_order(spec: Resolved, model: EquationModel) -> list[int]:
    """The parameter of each row: the shortest memory first, and among equals the offsets."""

    def place(i: int) -> tuple[float, bool]:
        memory = model.parameters[i].memory or spec.estimator["memory"] or math.inf
        return memory, not all(isinstance(row[i], Number) for row in model.rows)

    return sorted(range(model.n), key=place)


def _numbers(spec: Resolved, model: EquationModel) -> Iterator[Field]:
    n, signals, equations = model.n, model.inputs, model.outputs
    kinds = [source.kind for source in model.sources]
    terms = len({term for row in model.rows for term in row if term != ZERO})
    yield numbers("theta", n, 40)
    yield numbers("residual", equations if equations > 1 else None, 40)
    yield from (numbers(name, signals, 36) for name in ("next_reading", "last_reading", "passed", "centre"))
    yield from (numbers(name, signals, 38) for name in ("rise_after", "rise_before"))
    yield numbers("roughness", signals, 39, 0)
    if signs := kinds.count("sign"):
        yield numbers("direction", signs, None, -1, 1)
        yield numbers("still_for", signs, 16, 0)
    if totals := kinds.count("lag") + kinds.count("integral"):
        yield numbers("total", totals, 41)
        yield numbers("carry", totals, 51)
    if delayed := _delayed_samples(model):
        yield numbers("delay_line", delayed + 1, 41)
    if model.bandwidth:
        yield from (numbers(name, terms, 41) for name in ("first_stage", "second_stage"))
    yield numbers("filtered", terms, 41)
    yield numbers("noise_variance", equations, 84, 0)
    yield numbers("noise_count", equations, None, 0, 100)
    yield numbers("outlier_rate", None, None, 0, 1)
    yield numbers("information", n, 108, 0)
    yield numbers("coupling", n * (n + 1) // 2, 82)
    yield numbers("updates", n, 25, 0)
    yield numbers("score", n, 45)
    yield numbers("leverage", n, 4, 0)
    yield numbers("scatter", n, 114, 0)
    yield numbers("misfit", n, 108, 0)
    if spec.kind == "rpem":
        yield numbers("anchor", n, 41)


def _counters(spec: Resolved, model: EquationModel) -> Iterator[Field]:
    yield counter("lost_run", 3)
    yield counter("age", 6)
    if not any(source.kind in ("ddt", "ddt2") for source in model.sources):
        yield from (counter(name, 1) for name in ("passed_is_bridged", "centre_is_bridged"))
    if delayed := _delayed_samples(model):
        yield counter("delay_at", delayed)
    lags = math.ceil(2 * _longest_chain(model, "lag") / (spec.sample_time or 1.0))
    if span := math.ceil(_longest_chain(model, "delay")) + lags:
        yield counter("unsettled", span)
    yield counter("until_update", 3 * model.stride if model.bandwidth else 1)
    yield counter("held_rows", 4)
    yield counter("armed", 1)
    if not model.linear:
        yield counter("stranded", 16)


def _delayed_samples(model: EquationModel) -> int:
    return sum(int(source.amount) for source in model.sources if source.kind == "delay")


def _longest_chain(model: EquationModel, kind: str) -> float:
    spans: dict[str, float] = {}
    for source in model.sources:
        before = max((spans[name] for name in names(source.operand)), default=0.0)
        spans[source.name] = before + source.amount * (source.kind == kind)
    return max(spans.values(), default=0.0)
