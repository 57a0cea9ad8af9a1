"""An equation's filtered terms, as its own module computes them from a log."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from codegen.study.tune.trial_module import build_trial
from pyref import Estimator, load_spec
from pyref.core.layout import state_dtype
from pyref.core.oracle import Oracle
from pyref.core.script import Op, Script
from pyref.families.equation.protection import Protection
from pyref.families.equation.spec.model import EquationSpec
from pyref.families.equation.terms import Terms
from pyref.families.equation.trust import Trust
from pyref.precision import Array

_CHUNK = 4096


@dataclass(frozen=True)
class Balance:
    """For each sample and equation: the terms, each times its parameter, should add up to the target."""

    terms: Array  # samples x equations x parameters
    target: Array  # samples x equations
    status: Array


def load_equation(tables: Mapping[str, Any]) -> EquationSpec:
    """Of tables that hold model.equation."""
    return cast(EquationSpec, load_spec(tables))


def in_floats(tables: Mapping[str, Any]) -> dict[str, Any]:
    """For a trial of the same model, without any per_count."""

    def plain(entry: Any) -> Any:
        return (
            {key: entry[key] for key in entry.keys() - {"per_count"}} if isinstance(entry, Mapping) else entry
        )

    signals = {name: plain(entry) for name, entry in tables["signals"].items()}
    return {**tables, "signals": signals, "code": {"unroll": False}}


def shortest_memory(spec: EquationSpec) -> float:
    """In samples; infinite if all parameters are constant."""
    usual = spec.estimator.get("memory") or math.inf
    return min(each.memory or usual for each in spec.model.parameters) / (spec.sample_time or 1.0)


def parameter_sizes(spec: EquationSpec, theta: Array) -> Array:
    """What an error is measured against: the parameter, or more where it has a tolerance."""
    sizes: Array = np.maximum(np.abs(theta), spec.pipeline.every(Protection)[0].LEAST_SIZE)
    return sizes


def balance(module: Estimator, signals: Array) -> Balance:
    """Starts the module afresh, and leaves it at the end of these signals."""
    spec = cast(EquationSpec, module.spec)
    layout, script = state_dtype(spec), Script.of(spec, Op.UPDATE, signals)
    module.init()
    if spec.model.in_counts:  # its filter has an output only once in a block
        module._replay(script, 0)
        return balance(build_trial(load_spec(in_floats(spec.to_dict())), len(signals)), signals)
    filtered, status = [], []
    for start in range(0, len(script), _CHUNK):
        trace = module._replay(script[start : start + _CHUNK], layout.itemsize)
        states = trace.states.view(layout)[:, 0]
        filtered.append(states["filtered"].astype(float))
        if spec.learn_when:  # the model is not meant to hold while that fails
            filtered[-1][states["left_out"].any(axis=1)] = 0
        status.append(trace.status)
    places = [
        [-1 if at is None else at for at in each.columns] for each in spec.pipeline.every(Terms)[0].equations
    ]
    rows = np.pad(np.concatenate(filtered), ((0, 0), (0, 1)))[:, places]
    return Balance(rows[:, :, :-1], rows[:, :, -1], np.concatenate(status))


def worst_shifts(module: Estimator) -> Array:
    """How far each parameter would be off, were all of the equation's error lined up with its term."""
    oracle = Oracle(module.spec)
    oracle.restore(module.save())
    (judge,) = oracle._pipeline.every(Trust)
    directions = np.eye(module.spec.n, dtype=module.spec.format.dtype)
    with np.errstate(all="ignore"):
        return np.array([judge.misfit_along(list(direction)) for direction in directions], np.float64)
