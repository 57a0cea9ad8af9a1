"""What the fit found for each parameter, output, delay and state, and whether the logs determine it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from codegen.study.families.states.fit.likelihood import Likelihood, Point
from codegen.study.families.states.fit.methods import Candidate
from codegen.study.families.states.fit.uncertainty import floors_of, settled_rows
from pyref.expressions.algebra import derivative
from pyref.expressions.evaluate import evaluate
from pyref.expressions.tree import names
from pyref.families.states.spec.model import StateSpec
from pyref.precision import PRECISIONS

_DETERMINED = 0.1  # the largest deviation, as a share of the value or of the spread
_TRADING = 0.45  # a correlation. Three parameters of which only the product shows have 0.5
_MOST_PARTNERS = 3


@dataclass(frozen=True)
class Estimate:
    name: str
    unit: str
    value: float
    deviation: float
    determined: bool
    at_bound: bool = False
    partners: tuple[str, ...] = ()  # that it trades against


@dataclass(frozen=True)
class StateEstimate:
    name: str
    unit: str
    value: float  # at the end of the last log
    deviation: float  # its usual one, with the floor
    determined: bool
    noise: float
    floor: float


def parameter_estimates(likelihood: Likelihood, candidate: Candidate) -> list[Estimate]:
    """The parameters, and then the open delays."""
    unknowns, trial, values = likelihood.unknowns, likelihood.trial, candidate.point.values
    natural, slopes = unknowns.natural(values).tolist(), np.abs(unknowns.slopes(values))
    spreads = np.sqrt(candidate.covariance.diagonal())
    correlation = np.abs(candidate.covariance) / np.outer(spreads, spreads)
    labels = [(each.name, each.unit) for each in trial.model.parameters]
    labels += [(each.name, "samples") for each in trial.open_delays]
    tolerances = [
        each.tolerance or (0.0 if each.keeps_sign else _DETERMINED * (each.spread or 0.0))
        for each in trial.model.parameters
    ] + [1.0] * len(trial.open_delays)
    estimates = []
    for i, (name, unit) in enumerate(labels):
        deviation, is_delay = float(spreads[i] * slopes[i]), unknowns.delays[i]
        at_bound = bool(values[i] >= unknowns.high[i] or (values[i] <= unknowns.low[i] and not is_delay))
        is_narrow = deviation <= max(_DETERMINED * abs(natural[i]), tolerances[i])
        is_learnt = spreads[i] < unknowns.prior[i] / 2  # a narrow prior is not the log's doing
        others = [j for j in np.argsort(-correlation[i]).tolist() if j != i and correlation[i, j] > _TRADING]
        partners = () if is_narrow else tuple(labels[j][0] for j in others[:_MOST_PARTNERS])
        determined = bool(is_narrow and is_learnt and not at_bound)
        estimates.append(Estimate(name, unit, natural[i], deviation, determined, at_bound, partners))
    return estimates


def output_estimates(
    spec: StateSpec, likelihood: Likelihood, candidate: Candidate, parameters: list[Estimate]
) -> Iterator[Estimate]:
    """Of those that depend on parameters alone. One may be determined though its parameters are not."""
    model, unknowns = spec.model, likelihood.unknowns
    point = {each.name: each.value for each in parameters[: len(model.parameters)]}
    slopes = unknowns.slopes(candidate.point.values)[unknowns.parameters]
    covariance = candidate.covariance[: len(point), : len(point)] * np.outer(slopes, slopes)
    # The formulas keep the names of the parameters that have a memory.
    followed = tuple(replace(each, memory=1.0) for each in model.parameters)
    for quantity in replace(spec, model=replace(model, parameters=followed)).quantities:
        used = names(quantity.formula)
        if quantity.name not in point and used and used <= point.keys():
            formulas = [quantity.formula, *(derivative(quantity.formula, name) for name in point)]
            if found := evaluate(formulas, point, PRECISIONS["float64"]):
                value, gradient = float(found[0]), np.array(found[1:])
                deviation = math.sqrt(abs(gradient @ covariance @ gradient))
                is_free = not any(each.at_bound for each in parameters if each.name in used)
                determined = is_free and deviation <= _DETERMINED * abs(value)
                yield Estimate(quantity.name, quantity.unit, value, deviation, determined)


def state_estimates(likelihood: Likelihood, point: Point, candidate: Candidate) -> Iterator[StateEstimate]:
    """A state is not determined if its band is as wide as both its own movement and its spread."""
    floors, later = floors_of(likelihood, point, candidate.covariance), settled_rows(likelihood.logs)
    noises = likelihood.unknowns.setting(point.values, point.substeps).process_noise
    for i, state in enumerate(likelihood.trial.model.states):
        path, variance = point.run.states[later, i], np.median(point.run.state_variances[later, i])
        deviation = math.hypot(math.sqrt(variance), floors[i])
        determined = deviation <= max(path.std() / 2, (state.spread or 0.0) / 2, state.tolerance or 0.0)
        yield StateEstimate(
            state.name,
            state.unit,
            float(path[-1]),
            deviation,
            bool(determined),
            float(noises[i]),
            float(floors[i]),
        )
