"""Asks whether a batch fit of the same model, to the plant as it is now, would give another answer."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from codegen.study.families.regression.fitting.free_run import free_run
from codegen.study.families.regression.fitting.refit import equation_error, output_error, plant_of, regressors
from codegen.study.families.regression.verdict.stretch import Stretch
from codegen.study.fitting.least_squares import Refit
from pyref.families.regression import analysis
from pyref.families.regression.pipeline import PolynomialSpec
from pyref.precision import Array

AGREES = 0.04  # relative difference of the slowest time constants; half of it, of the free runs
_CHANGED = 0.75  # a later part that fits with this share of the squared error has another plant
_COMPETENT = 1.15  # times the squared error of the running estimator, at most
_SHORTEST_PART = 80
_BY_CHANCE = 10.0  # chi-squared, beyond what each parameter adds


@dataclass(frozen=True)
class BatchFit:
    refit: Refit
    rows: Array  # that it was fitted to
    is_free_run: bool  # so the noise is the sensor's
    is_recent: bool  # the plant was another at the start of the stretch


def best_batch_fit(stretch: Stretch) -> BatchFit:
    """The better of the two fits, to the whole stretch or to the part since the plant changed."""
    best, *later = _batch_fits(stretch)
    for batch in later:
        running = np.mean(stretch.residual[batch.rows & stretch.clean] ** 2)
        if batch.refit.mean_square < min(_CHANGED * best.refit.mean_square, _COMPETENT * running):
            best = batch
    return best


def _batch_fits(stretch: Stretch) -> Iterator[BatchFit]:
    model, signals, left = stretch.spec.model, stretch.signals, np.cumsum(stretch.judged[::-1])[::-1]
    length = int(left[0])
    while length == left[0] or length >= max(_SHORTEST_PART, 15 * model.n):
        clean, scored = (rows & (left <= length) for rows in (stretch.clean, stretch.scored))
        if length < left[0] and 2 * clean.sum() < length:
            return
        found = [BatchFit(equation_error(model, signals, clean), clean, False, length < left[0])]
        if model.inputs and model.na + model.nf:
            refit = output_error(model, signals, scored)
            found.append(BatchFit(refit, scored, True, length < left[0]))
        yield min(found, key=lambda batch: batch.refit.mean_square)
        length //= 2


def agrees_lately(stretch: Stretch) -> bool:
    """Under a drift, the estimate is nearer to the fit of the later half than to that of the whole."""
    return any(agrees(stretch, batch) for batch in islice(_batch_fits(stretch), 1, 2))


def agrees(stretch: Stretch, batch: BatchFit) -> bool:
    """Within what the noise allows; or else in its free run, and in its slowest time constant."""
    spec, signals, rows = stretch.spec, stretch.signals, batch.rows
    mine = free_run(spec, stretch.theta, signals, rows)
    if batch.is_free_run:
        modelled = mine
    else:
        x = regressors(spec.model, signals.held_u, signals.held_y)
        modelled = x @ stretch.theta if not spec.model.blocks_of("cdf") else None
    if modelled is not None:
        excess = np.mean((signals.y - modelled)[rows] ** 2) / batch.refit.mean_square - 1
        if excess * min(rows.sum(), 2 * stretch.memory) < _BY_CHANCE + 2 * spec.n:
            return True
    theirs = free_run(as_plant(spec), batch.refit.theta, signals, rows)
    if mine is None or theirs is None or np.std((mine - theirs)[rows]) > AGREES / 2 * signals.y[rows].std():
        return False
    if not spec.model.na + spec.model.nf:
        return True
    first, second = slowest(spec, stretch.theta), slowest(as_plant(spec), batch.refit.theta)
    return bool(first and second and abs(first / second - 1) < AGREES)


def narrowed(stretch: Stretch, batch: BatchFit) -> Stretch:
    """To the part since the plant changed."""
    since = np.cumsum(batch.rows) > 0
    return (
        replace(stretch, judged=stretch.judged & since, learnt=stretch.learnt & since)
        if batch.is_recent
        else stretch
    )


def as_plant(spec: PolynomialSpec) -> PolynomialSpec:
    """For the analysis of a refit."""
    return replace(spec, model=plant_of(spec.model))


def slowest(spec: PolynomialSpec, theta: Array) -> float | None:
    """The slowest time constant, in samples."""
    return analysis.modes(replace(spec, sample_time=None), theta)[0].time_constant
