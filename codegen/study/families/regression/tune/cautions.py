"""Warnings about a proposal: a poor experiment, too few digits, or a model that does not fit."""

from collections.abc import Iterator, Sequence

import numpy as np

from codegen.study.families.regression.fitting.feedback import is_fed_back
from codegen.study.families.regression.tune.choices import Choices
from codegen.study.families.regression.tune.search import Search
from codegen.study.families.regression.tune.trials import Trial
from codegen.study.families.regression.verdict.excitation import faint_inputs, poor_excitation
from codegen.study.families.regression.verdict.restraint import find_restraint, memory_of
from codegen.study.families.regression.verdict.uncertainty import standard_deviations
from pyref.families.regression import analysis

_FLOAT32_DRIFT = 0.01


def excitation(trial: Trial, search: Search, names: Sequence[str]) -> Iterator[str]:
    spec, memory = trial.spec, memory_of(trial.spec, trial.variance)
    log = spec, search.seen_by(spec), search.whole(spec), names
    for finding in list(poor_excitation(*log, choosing=True)) or faint_inputs(*log, memory):
        yield finding.warning


def restraint(trial: Trial, search: Search) -> Iterator[str]:
    """Where the user's p0 or p_max, or the largest that the precision allows, is too small."""
    if trial.variance is not None and (
        found := find_restraint(trial.spec, trial.theta, trial.variance, None, int(search.clean.sum()))
    ):
        yield found.warning


def precision(trial: Trial, search: Search) -> Iterator[str]:
    """Runs the same estimator in float64, and compares."""
    if trial.spec.precision != "float32":
        return
    wide = search.in_float64(trial)
    ratio = search.score(trial) / max(search.score(wide), 1e-300)
    drift = float(np.linalg.norm(trial.theta - wide.theta) / (np.linalg.norm(wide.theta) or 1.0))
    deviations = 0.0 if wide.variance is None else standard_deviations(wide.spec, wide.variance, search.noise)
    uncertainty = np.linalg.norm(deviations)
    moved = drift > _FLOAT32_DRIFT and np.linalg.norm(trial.theta - wide.theta) > uncertainty
    if moved or (ratio > 1.1 and search.score(trial) > search.rounding):
        yield (
            f"float32 is not enough for this data: against float64, its error is {ratio:.3g} times as large "
            f"and theta differs by {drift:.1%}. Give --precision float64, subtract the signals' levels, "
            "or sample more slowly."
        )


def adequacy(trial: Trial, choices: Choices) -> Iterator[str]:
    model, structure, ranges = trial.spec.model, trial.candidate.structure, choices.ranges
    if not model.dynamic:
        return
    if any(mode.time_constant is None for mode in analysis.modes(trial.spec, trial.theta)):
        yield "the model is unstable or integrates, so it has no gain and its free run may diverge."
    if any(len(delays) > 2 and nk == delays[-1] for nk, delays in zip(structure.nk, ranges.nk, strict=True)):
        yield "the delay is the longest that was tried. Raise --max-delay."
    if len(ranges.na) > 2 and structure.na == ranges.na[-1]:
        is_plain = not (model.nc or model.nf or trial.spec.pipeline.models_sensor_noise)
        hint = f", or model the noise with {choices.number_format.ekf_flags}" * is_plain
        yield f"the order is the highest tried, as is common with a noisy sensor. Raise --max-order{hint}."


def feedback(trial: Trial, search: Search, choices: Choices) -> Iterator[str]:
    spec, signals = trial.spec, search.seen_by(trial.spec)
    for index, (nk, delays) in enumerate(zip(spec.model.nk, choices.ranges.nk, strict=False)):
        if nk == 0 and len(delays) > 1 and is_fed_back(signals, search.whole(spec), index):
            yield (
                "the input acts with no delay (nk = 0), and it follows the output, as under a controller. "
                "The model may then describe that controller: give --set model.nk=1."
            )
            return
