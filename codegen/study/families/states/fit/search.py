"""The best optimum of several starts, with whole delays, and the fit of a free run from there."""

import math
from collections.abc import Callable

import numpy as np

from codegen.study.families.states.fit.descent import descend, polish
from codegen.study.families.states.fit.likelihood import Likelihood, Point
from codegen.study.families.states.fit.unknowns import Mask, Unknowns
from pyref.precision import Array

STARTS, _MOST_STARTS = 8, 24
_FREE_RUN_STARTS = 3
_SAME = 0.1
_SCANNED = 30  # delays at even steps, and as many again in even ratios


def by_likelihood(likelihood: Likelihood, progress: Callable[[int], object]) -> list[Point]:
    """The optima, with the best first. Its cost is infinite if the filter failed from every start."""
    unknowns, generator = likelihood.unknowns, np.random.default_rng(0)
    optima: list[Point] = []
    while len(optima) < STARTS or (len(optima) < _MOST_STARTS and not _is_confirmed(unknowns, optima)):
        point = _begun(likelihood, unknowns.drawn(generator) if optima else unknowns.first)
        point = descend(likelihood, _scanned(likelihood, point), ~unknowns.exact, optima)
        if (better := _scanned(likelihood, point)) is not point:
            point = descend(likelihood, better, ~unknowns.exact, optima)
        optima = sorted([*optima, point], key=lambda each: each.cost)
        progress(1 if len(optima) <= STARTS else 0)
    best = polish(likelihood, optima[0], ~unknowns.exact)
    return [_with_whole_delays(likelihood, best, ~unknowns.exact), *optima[1:]]


def _is_confirmed(unknowns: Unknowns, optima: list[Point]) -> bool:
    """If only one start found the best, a better one may well have been missed."""
    return any(_are_alike(unknowns, optima[0], other) for other in optima[1:])


def _are_alike(unknowns: Unknowns, point: Point, other: Point) -> bool:
    change = point.values[unknowns.physical] - other.values[unknowns.physical]
    return bool(np.abs(change).max(initial=0) < _SAME or abs(point.cost - other.cost) < len(point.values))


def by_free_run(likelihood: Likelihood, optima: list[Point]) -> Point:
    """Only a disturbance has noise, so the readings hardly correct the other states."""
    unknowns, starts, ends = likelihood.unknowns, list[Point](), list[Point]()
    silent = unknowns.exact | (unknowns.process & ~unknowns.disturbances)
    for optimum in optima:
        if len(starts) < _FREE_RUN_STARTS and not any(_are_alike(unknowns, optimum, each) for each in starts):
            starts.append(optimum)
            point = likelihood.at(np.where(silent, -np.inf, optimum.values), optimum.substeps)
            ends.append(descend(likelihood, point, ~silent, ends))
    best = polish(likelihood, min(ends, key=lambda each: each.cost), ~silent)
    return _with_whole_delays(likelihood, best, ~silent)


def with_noise(likelihood: Likelihood, point: Point) -> Point:
    """The noise that suits these parameters."""
    unknowns = likelihood.unknowns
    start = likelihood.at(np.where(unknowns.physical, point.values, unknowns.first), point.substeps)
    return descend(likelihood, start, ~unknowns.exact & ~unknowns.physical)


def _begun(likelihood: Likelihood, values: Array) -> Point:
    """The sub-steps depend on the states, so a first run finds those."""
    return likelihood.resolved(likelihood.at(values, likelihood.trial.most_substeps))


def _scanned(likelihood: Likelihood, point: Point) -> Point:
    """With the best of a grid for each open delay in turn, as a delay has many optima."""
    unknowns = likelihood.unknowns
    longest = max(unknowns.longest_delay, 1)
    grid = np.unique(np.round([np.linspace(0, longest, _SCANNED), np.geomspace(1, longest, _SCANNED)]))
    for index in np.flatnonzero(unknowns.delays).tolist():
        for delay in grid:
            values = unknowns.clipped(unknowns.changed(point.values, index, delay))
            point = min(point, likelihood.at(values, point.substeps), key=lambda each: each.cost)
    return point


def _with_whole_delays(likelihood: Likelihood, point: Point, free: Mask) -> Point:
    unknowns, free = likelihood.unknowns, free.copy()
    for index in np.flatnonzero(unknowns.delays).tolist():
        free[index], delay = False, unknowns.natural(point.values)[index]
        starts = [
            unknowns.changed(point.values, index, whole) for whole in {math.floor(delay), math.ceil(delay)}
        ]
        optima = [descend(likelihood, likelihood.at(values, point.substeps), free) for values in starts]
        point = min(optima, key=lambda each: each.cost)
    return point
