"""Finds a residual that is not white, and then its cause, by fitting the likely changes of the model."""

from dataclasses import replace

import numpy as np

from codegen.study.families.regression.fitting.free_run import history_length
from codegen.study.families.regression.verdict.batch_fit import (
    AGREES,
    BatchFit,
    agrees,
    agrees_lately,
    as_plant,
    best_batch_fit,
    narrowed,
    slowest,
)
from codegen.study.families.regression.verdict.model_changes import best_change
from codegen.study.families.regression.verdict.stretch import Stretch
from codegen.study.fitting.series import with_wake
from codegen.study.verdict import correlation
from codegen.study.verdict.finding import Finding, span
from pyref.precision import Array

_CLIP = 3.0  # noise deviations
_FURTHER_LAGS, _REGRESSION_LAGS = 100, 10
_OUTRUN = 2.0  # times the squared error of the best free run
_EXACT = 0.005  # an error this small, as a share of the output, need not be white
_GOOD_FREE_RUN = 90.0  # percent
_HARMLESS = Finding("", "", is_grave=False)


def misfit(stretch: Stretch, names: list[str]) -> Finding | None:
    """A finding with no warning only withholds the deviations."""
    model, pipeline = stretch.spec.model, stretch.spec.pipeline
    if stretch.noise <= max(stretch.rounding, 1e-5 * float(np.nanstd(stretch.signals.y))):
        return None  # simulated data, with no noise to be white
    own, inputs = _ties(stretch, stretch.residual, stretch.learnt)
    is_safe = model.nc or pipeline.instrumental or pipeline.models_sensor_noise
    may_be_biased = bool(model.inputs and model.na and not is_safe)
    if not own and not any(inputs) and not (may_be_biased and _is_outrun(stretch)):
        return None
    ties = [f"itself ({own:+.2f})"] * bool(own)
    ties += [f"the past of {name!r} ({tie:+.2f})" for name, tie in zip(names, inputs, strict=False) if tie]
    seen = f"the residual is correlated with {' and with '.join(ties[:3])}"
    found = _diagnose(stretch, own, any(inputs), may_be_biased)
    warning = f"{seen if ties else 'the free run is far worse than this model allows'}. {found.warning}"
    return replace(found, warning=found.warning and warning, withheld=stretch.spec.parameter_names)


def _diagnose(stretch: Stretch, own: float, is_tied_to_input: bool, may_be_biased: bool) -> Finding:
    spec, model, batch = stretch.spec, stretch.spec.model, best_batch_fit(stretch)
    change = best_change(narrowed(stretch, batch))
    if not change and batch.is_recent:
        # A short part can hide a wrong delay. A higher order, though, also fits a plant that changed.
        change = best_change(stretch)
        change = change if change and change.model.nk != model.nk else None
    if change:
        return Finding(change.cause, change.advice)
    is_right_model, is_close = _leaves_only_noise(stretch, batch), agrees(stretch, batch)
    if is_right_model and (
        is_close or (not batch.is_recent and not may_be_biased and agrees_lately(stretch))
    ):
        return _HARMLESS
    if not is_tied_to_input and spec.pipeline.instrumental:
        return _HARMLESS
    if may_be_biased and (own < 0 or batch.is_free_run):
        is_slight = agrees(stretch, BatchFit(stretch.best_simulator, stretch.scored, True, False))
        return Finding("sensor noise biases it", _sensor_noise_advice(stretch), is_grave=not is_slight)
    if is_right_model or batch.is_recent:
        advice = "The plant changed lately, or the estimator is slow. Log for longer, or shorten its memory."
        return Finding("it has not converged", advice, is_grave=not is_close)
    if not is_tied_to_input and not model.na:
        advice = "The noise is coloured, or the model lacks a slow term. Add the term, or try model.highpass."
        return Finding("coloured noise", advice, is_grave=False)
    if model.dynamic:
        advice = "The order or the delay is wrong, or the plant is not linear. Try estigen tune."
    else:
        advice = "The regressors are noisy, or the output lags them. Filter them, or try a dynamic model."
    is_rough = model.dynamic and (stretch.simulation_fit(stretch.scored) or 0.0) >= _GOOD_FREE_RUN
    return Finding("the model does not fit" + " exactly" * is_rough, advice, is_grave=not is_rough)


def _leaves_only_noise(stretch: Stretch, batch: BatchFit) -> bool:
    if batch.is_free_run and batch.refit.mean_square < (_EXACT * stretch.signals.y[batch.rows].std()) ** 2:
        return True
    # The filter of a free run's fit needs a few rows to fill, so the errors are those of the last rows.
    errors, places = np.zeros(len(batch.rows)), np.flatnonzero(batch.rows)[-len(batch.refit.errors) :]
    errors[places] = batch.refit.errors
    own, inputs = _ties(stretch, errors, batch.rows)
    return not own and not any(inputs)


def _ties(stretch: Stretch, residual: Array, rows: Array) -> tuple[float, list[float]]:
    model, first = stretch.spec.model, int(rows.argmax())
    clipped = np.clip(residual, -_CLIP * stretch.noise, _CLIP * stretch.noise) / stretch.noise
    own = correlation.with_itself(np.where(rows & stretch.clean, clipped, 0.0)[first:])
    # Large errors stay in: a wrong delay makes one at each step, and nowhere else.
    errors = np.where(rows & ~with_wake(~stretch.signals.present, model.na), clipped, 0.0)[first:]
    reach = history_length(model) + _FURTHER_LAGS if model.dynamic else _REGRESSION_LAGS
    inputs = stretch.signals.held_u[first:].T
    # Under feedback, the present input follows the present noise.
    firsts = [min(delay, 1) for delay in model.nk] or [0] * len(inputs)
    return own, [
        correlation.with_input(errors, u, range(lag, reach)) for u, lag in zip(inputs, firsts, strict=True)
    ]


def _is_outrun(stretch: Stretch) -> bool:
    """Where the plant often rests, the residual hides a bias that a better free run shows."""
    if stretch.simulated is None:
        return False
    error = np.mean((stretch.signals.y - stretch.simulated)[stretch.scored] ** 2)
    best = stretch.best_simulator.mean_square
    return bool(best < stretch.best_predictor.mean_square and error > _OUTRUN * best)


def _sensor_noise_advice(stretch: Stretch) -> str:
    spec, other = stretch.spec, stretch.best_simulator.theta
    mine = slowest(spec, stretch.theta)
    theirs = slowest(as_plant(spec), other)
    text = "Noise in the sensor does this, and it biases the estimate"
    if mine and theirs and abs(mine / theirs - 1) > AGREES:
        text += f": the best free run has a time constant of {span(spec, theirs)}, not {span(spec, mine)}"
    return f"{text}. Try {stretch.number_format.ekf_flags}."
