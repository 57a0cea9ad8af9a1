"""Faults of the log and of the start: outliers, and delay lines that began at zero."""

import math

import numpy as np

from codegen.study.families.regression.fitting.free_run import history_length
from codegen.study.families.regression.fitting.refit import plant_of, regressors
from codegen.study.families.regression.verdict.stretch import Stretch
from codegen.study.fitting.least_squares import least_squares
from codegen.study.fitting.series import hold_last
from codegen.study.verdict.faults import many_outliers
from codegen.study.verdict.finding import Finding
from codegen.study.verdict.record import Record
from pyref.status import Status

_SPOILT = 2.0  # times the squared error that the good samples allow
_SHIFTED = 25.0  # noise variances: a shift of five deviations


def outliers(stretch: Stretch) -> Finding | None:
    spec, rows = stretch.spec, stretch.learnt
    if many := many_outliers(stretch.flagged[rows].mean()):
        return many
    spikes, clean = stretch.spikes & rows, stretch.clean & rows
    small, large = spec.pipeline.weight_of(stretch.noise * np.array([1.0, 100.0]))
    if not spikes.any() or spec.pipeline.judges_outliers or large < small:
        return None
    energy = stretch.residual**2
    if energy[spikes].sum() < _SPOILT * energy[clean].sum():
        return None
    return Finding(
        "outliers pull it",
        f"{spikes.sum():,} of the last {rows.sum():,} samples are outliers, and {spec.kind} learns from them "
        "as from any other. Try --estimator robust, or ekf.",
        spec.parameter_names,
    )


def false_start(stretch: Stretch, record: Record) -> Finding | None:
    """Whether the zeros in the delay lines, at the weight that is left to them, would still shift a fit."""
    spec, model = stretch.spec, plant_of(stretch.spec.model)
    if not model.dynamic or spec.guards["fill_first"] or spec.pipeline.level_memory:
        return None
    opening = record.opening[: history_length(model)]
    if not len(opening) or (opening["status"] & Status.BAD_SAMPLE).all():
        return None
    u, y = (np.pad(hold_last(opening[name]), ((1, 0), (0, 0))) for name in ("u", "y"))
    false_x, false_y = regressors(model, u, y[:, 0])[1:], y[1:, 0]
    x, rows = regressors(model, stretch.signals.held_u, stretch.signals.held_y)[stretch.clean], stretch.clean
    # The stretch stands for all that the estimator remembers.
    remembered = min(stretch.memory, record.samples)
    weight = math.sqrt(math.exp(-record.samples / stretch.memory) * len(x) / remembered)
    spoilt = least_squares(np.vstack([x, weight * false_x]), np.r_[stretch.signals.y[rows], weight * false_y])
    best = stretch.best_predictor
    shift = np.mean((x @ (spoilt.theta - best.theta)) ** 2) * remembered
    noise = max(best.mean_square, stretch.rounding**2)
    if not shift > _SHIFTED * noise or np.abs(false_y - false_x @ best.theta).max() < 6 * math.sqrt(noise):
        return None
    return Finding(
        "it learnt from a false start",
        "the log starts away from zero, and the estimator learnt from the zeros that its delay lines start "
        "with. Set guards.fill_first = true.",
        spec.parameter_names,
    )
