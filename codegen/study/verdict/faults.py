"""Faults of the log and of the start: refused rows, outliers, and delay lines that began at zero."""

import math

import numpy as np

from codegen.study.fitting.free_run import history_length
from codegen.study.fitting.refit import least_squares, plant_of, regressors
from codegen.study.fitting.signals import hold_last
from codegen.study.verdict.doubt import Doubt, listed
from codegen.study.verdict.record import Record
from codegen.study.verdict.stretch import Stretch
from pyref.core.spec import Spec
from pyref.status import Status

MANY = 0.1  # of the samples
_SPOILT = 2.0  # times the squared error that the good samples allow
_SHIFTED = 25.0  # noise variances: a shift of five deviations


def refused_rows(spec: Spec, record: Record, names: list[str], accepted: int) -> Doubt | None:
    """`names` are those of the inputs and then of the outputs."""
    if not record.too_large:
        if accepted:
            return None
        warning = "no row is whole, so nothing was learnt. Bring the signals to one time base."
        return Doubt("every row was refused", warning, spec.parameter_names)
    columns = listed(tuple(repr(name) for name, size in zip(names, record.largest, strict=True) if size))
    seen = (
        f"{record.too_large:,} of {record.samples:,} rows were refused, as {columns} reached "
        f"{record.largest.max():.4g}, past guards.input_limit = {spec.guards['input_limit']:g}."
    )
    if record.too_large < MANY * record.samples:
        advice = "If those readings are true, raise the limit."
        return Doubt("some rows were refused", f"{seen} {advice}", is_grave=False)
    advice = "Subtract the signal's level, or scale it down; or raise the limit, with --precision float64."
    cause = "many rows were refused" if accepted else "every row was refused"
    return Doubt(cause, f"{seen} {advice}", () if accepted else spec.parameter_names)


def many_outliers(share: float) -> Doubt | None:
    if share <= MANY:
        return None
    return Doubt(
        "many outliers",
        f"{min(share, 1):.0%} of the recent samples were taken for outliers. Either the sensor is faulty, or "
        "the model does not fit and good samples were thrown away. See --plot, and try estigen tune.",
        is_grave=bool(share > 3 * MANY),
    )


def outliers(stretch: Stretch) -> Doubt | None:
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
    return Doubt(
        "outliers pull it",
        f"{spikes.sum():,} of the last {rows.sum():,} samples are outliers, and {spec.kind} learns from them "
        "as from any other. Try --estimator robust, or ekf.",
        spec.parameter_names,
    )


def false_start(stretch: Stretch, record: Record) -> Doubt | None:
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
    return Doubt(
        "it learnt from a false start",
        "the log starts away from zero, and the estimator learnt from the zeros that its delay lines start "
        "with. Set guards.fill_first = true.",
        spec.parameter_names,
    )
