"""How far the parameters may be off, and how far that puts the states off."""

import math
from collections.abc import Sequence

import numpy as np

from codegen.study.families.states.fit.likelihood import Likelihood, Point
from codegen.study.families.states.fit.runs import Recording
from codegen.study.families.states.fit.unknowns import Mask
from pyref.precision import Array

_BLOCKS = 10
_FRESH_STARTS = 7
_AS_GOOD, _APART = 3.0, 5.0  # a cost, and a distance in deviations
_LEAST_NOISE = 0.2  # of a reading, as a share of its mean error one sample ahead
_SETTLING = 50  # rows


def covariance_of(likelihood: Likelihood, point: Point) -> Array:
    """Of the parameters and delays, as unknowns.

    In each direction it is the larger of what the noise model implies, and what the disagreement between
    blocks of rows shows. The second grows where the model is wrong.
    """
    free = point.values > -np.inf
    slopes = likelihood.slopes(point, free, wide=True)
    curvatures, axes = np.linalg.eigh(slopes.information)
    root = axes / np.sqrt(np.maximum(curvatures, likelihood.unknowns.prior.max() ** -2))
    sums = np.array([block.sum(axis=1) for block in np.array_split(slopes.scores, _BLOCKS, axis=1)])
    whitened = (sums - sums.mean(axis=0)) @ root
    scatters, directions = np.linalg.eigh(whitened.T @ whitened * _BLOCKS / (_BLOCKS - 1))
    widened = root @ directions * np.sqrt(np.maximum(scatters, 1))
    physical = widened[likelihood.unknowns.physical[free]]
    return np.asarray(physical @ physical.T)


def with_rivals(likelihood: Likelihood, best: Point, covariance: Array, optima: Sequence[Point]) -> Array:
    """Widened to reach any other optimum that explains the logs as well, as when two lags can swap."""
    unknowns = likelihood.unknowns

    def misfit(point: Point) -> float:
        return point.cost - float((unknowns.strain(point.values) ** 2).sum()) / 2

    for other in optima:
        step = other.values[unknowns.physical] - best.values[unknowns.physical]
        if misfit(other) < misfit(best) + _AS_GOOD and distance(step, covariance) > _APART:
            covariance = covariance + np.outer(step, step)
    return covariance


def distance(step: Array, covariance: Array) -> float:
    """In deviations, by Mahalanobis."""
    return math.sqrt(abs(step @ np.linalg.pinv(covariance, hermitian=True) @ step))


def with_least_noise(likelihood: Likelihood, point: Point) -> Point:
    """A noise far below the errors of prediction hardly changes the cost, so the fit may take it for 0.

    Firmware that takes a reading for exact would chase each of the model's faults with its states.
    """
    unknowns, values = likelihood.unknowns, point.values
    telling = np.concatenate([likelihood.trial.telling(log) for log in likelihood.logs])
    for r, index in enumerate(np.flatnonzero(unknowns.readings).tolist()):
        errors = np.abs(point.run.innovations[telling[:, r], r])
        if errors.size:
            values = np.maximum(values, unknowns.changed(values, index, _LEAST_NOISE * errors.mean()))
    return likelihood.at(values, point.substeps)


def with_forgetting(likelihood: Likelihood, point: Point) -> Point:
    """With the noise that makes the filter forget each state that has a memory in about that time."""
    unknowns, logs, values = likelihood.unknowns, likelihood.logs, point.values
    ends = np.cumsum([len(log) for log in logs]) - 1
    variances = point.run.state_variances[ends] * np.array([[log.seconds] for log in logs])
    places = np.flatnonzero(unknowns.process).tolist()
    for state, index, variance in zip(
        likelihood.trial.model.states, places, variances.mean(axis=0), strict=True
    ):
        if state.memory:
            values = unknowns.changed(values, index, math.sqrt(variance) / state.memory)
    return likelihood.at(values, point.substeps)


def settled(rows: int) -> slice:
    return slice(min(_SETTLING, rows // 4), None)


def settled_rows(logs: Sequence[Recording]) -> Mask:
    return np.concatenate([np.arange(len(log)) >= settled(len(log)).start for log in logs])


def floors_of(likelihood: Likelihood, point: Point, covariance: Array) -> Array:
    """The error of each state that the filter's own variance leaves out."""
    variances = _from_parameters(likelihood, point, covariance) + _from_starts(likelihood, point)
    return np.asarray(np.sqrt(variances))


def _from_parameters(likelihood: Likelihood, point: Point, covariance: Array) -> Array:
    unknowns, total = likelihood.unknowns, np.zeros(point.run.states.shape[1])
    later = settled_rows(likelihood.logs)

    def change(step: Array) -> Array:
        values = point.values.copy()
        values[unknowns.physical] += step
        other = likelihood.at(unknowns.clipped(values), likelihood.trial.most_substeps)
        if other.cost == math.inf and np.abs(step).max() > 1e-9:  # so far off, the filter fails
            return 4 * change(step / 2)
        return _mean_square(likelihood, (other.run.states - point.run.states)[later])

    variances, axes = np.linalg.eigh(covariance)
    for step in (axes * np.sqrt(np.abs(variances))).T:
        total += (change(step) + change(-step)) / 2
    return total


def _from_starts(likelihood: Likelihood, point: Point) -> Array:
    """The filter starts afresh at each eighth of a log, with every state off by its spread."""
    trial, setting = likelihood.trial, likelihood.unknowns.setting(point.values, point.substeps)
    spreads, bounds = (
        np.array([getattr(each, key) for each in trial.model.states]) for key in ("spread", "bounds")
    )
    generator, squares = np.random.default_rng(0), []
    for log in likelihood.logs:
        states = trial.run(setting, log).states
        for first in (len(log) * eighth // (_FRESH_STARTS + 1) for eighth in range(1, _FRESH_STARTS + 1)):
            start = np.clip(states[first] + spreads * generator.choice([-1, 1], len(spreads)), *bounds.T)
            again = trial.run(setting, log, slice(first, None), start=start).states
            squares.append(_mean_square(likelihood, (again - states[first:])[settled(len(again))]))
    return np.asarray(np.mean(squares, axis=0))


def _mean_square(likelihood: Likelihood, changes: Array) -> Array:
    """Of each state's changes. A whole turn of an angle is none."""
    for column, state in zip(changes.T, likelihood.trial.model.states, strict=True):
        if state.wrap:
            column -= state.wrap * np.round(column / state.wrap)
    return np.asarray((changes**2).mean(axis=0))
