"""Chooses an equation's bandwidth: too wide lets noise bias the terms, and too narrow leaves few updates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from codegen.study.families.equation.balance import (
    load_equation,
    parameter_sizes,
    shortest_memory,
    worst_shifts,
)
from codegen.study.tune.trial_module import build_trial
from pyref import load_spec
from pyref.families.equation.spec.model import EquationSpec
from pyref.families.equation.spec.tables import WIDEST, narrowest
from pyref.precision import Array
from pyref.spec.conditions import without_readouts

_LEAST_PERIODS = 4  # in the log


@dataclass(frozen=True)
class Octave:
    bandwidth: float
    theta: Array
    uncertainty: float | None  # the parameters' relative errors, squared and summed; None at either end

    @property
    def rank(self) -> tuple[float, float]:
        """The best is the lowest, and of equals the widest."""
        return np.inf if self.uncertainty is None else self.uncertainty, -self.bandwidth


def octaves(spec: EquationSpec, samples: int) -> list[float]:
    """Down from the widest, while the log and each memory still hold several updates."""
    least = max(_LEAST_PERIODS / samples, 0.25 / shortest_memory(spec), narrowest(spec.model))
    shares = [WIDEST / 2**octave for octave in range(20)]
    rate = 1 / (spec.sample_time or 1.0)
    # Rounded down, as the widest is a limit.
    return [float(f"{0.995 * share * rate:.3g}") for share in shares if share >= min(least, WIDEST)]


def sweep(tables: Mapping[str, Any], signals: Array, on_trial: Callable[[], object]) -> list[Octave]:
    """A parameter's error is its deviation, the bias that noise could give, and its change in an octave."""
    spec = load_equation(tables)
    bandwidths, varies = (
        octaves(spec, len(signals)),
        [not spec.model.is_offset(i) for i in range(spec.n)],
    )
    thetas, variances = [], []
    for bandwidth in bandwidths:
        trial = without_readouts(tables)
        trial |= {"model": {**tables["model"], "bandwidth": bandwidth}, "code": {"unroll": False}}
        module = build_trial(load_spec(trial), len(signals))
        thetas.append(module.run(signals).theta[-1].astype(np.float64))
        sizes = parameter_sizes(spec, thetas[-1])
        deviations = np.array([reading.deviation or np.inf for reading in module.read().values()])[: spec.n]
        with np.errstate(all="ignore"):
            variances.append((deviations / sizes) ** 2 + (varies * worst_shifts(module) / sizes) ** 4)
        on_trial()
    found = []
    for index, (bandwidth, theta) in enumerate(zip(bandwidths, thetas, strict=True)):
        wider, narrower = thetas[max(index - 1, 0)], thetas[min(index + 1, len(thetas) - 1)]
        with np.errstate(all="ignore"):
            errors = variances[index] + ((wider - narrower) / (2 * parameter_sizes(spec, theta))) ** 2
        is_inner = 0 < index < len(thetas) - 1 or len(thetas) < 3
        found.append(Octave(bandwidth, theta, float(np.fmin(errors, 1).sum()) if is_inner else None))
    return found
