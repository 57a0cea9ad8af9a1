"""The search's outcome: a ranked table, and the winner as a commented spec with a warm start."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from tqdm import tqdm

import codegen
from codegen.study.families import study_of
from codegen.study.families.regression.fitting.free_run import history_length, simulation_fit
from codegen.study.families.regression.fitting.screen import OUTLIER_DEVIATIONS
from codegen.study.families.regression.fitting.signals import Signals, prefiltered
from codegen.study.families.regression.tune import cautions
from codegen.study.families.regression.tune.choices import OF_THE_PARAMETERS, Choices, Tables, load_polynomial
from codegen.study.families.regression.tune.search import Search
from codegen.study.families.regression.tune.trials import Trial
from codegen.study.fitting.score import fit
from codegen.study.fitting.series import with_wake
from codegen.study.report.tally import summary_of
from codegen.study.spec_text import Revision, with_identity
from pyref.errors import EstigenError
from pyref.families import USUAL
from pyref.families.regression import analysis
from pyref.families.regression.pipeline import PolynomialSpec
from pyref.load import load_spec

_TABLE_ROWS = 6
_REMARKS = {
    "n": "regressors",
    "na": "past outputs",
    "nb": "past inputs",
    "nk": "delay, in samples",
    "offset": "a constant term, last in theta",
    "highpass": "removes each signal's level; its time constant in samples",
    "u_scale": "what 32768 counts of the input stand for",
    "y_scale": "what 32768 counts of the output stand for",
    "sample_time": "seconds",
    "forgetting_start": "no start-up schedule, which would forget the warm start",
    "p0": "wide enough for these small signals",
    "epsilon": "small enough for these small signals",
    "fill_first": "the zeros that the delay lines start with would spoil the estimate",
}


@dataclass(frozen=True)
class Fits:
    prediction: float | None
    simulation: float | None


@dataclass(frozen=True)
class Ranked:
    spec: PolynomialSpec
    score: float
    fits: Fits


@dataclass(frozen=True)
class Proposal:
    tables: Tables  # only the keys that were given or chosen
    spec: PolynomialSpec
    theta: list[float]
    ranking: list[Ranked]
    estimators: dict[str, float]  # each kind's score on the raw log, the chosen one first
    set_aside: int
    verdict: dict[str, Any]  # of `run`, with this spec on this log
    warnings: list[str]
    cold_p0: float | None  # where the default would not do


def propose(
    choices: Choices, signals: Signals, input_names: Sequence[str], output_name: str = "y"
) -> Proposal:
    with tqdm(unit=" models", leave=False, delay=0.5, disable=None) as bar:
        search = Search(choices, signals, bar.update)
        trials = search.rank_models()[:_TABLE_ROWS]
        estimators = search.rank_estimators(trials[0])
    best = trials[0]
    held_out = search.clean & (np.arange(len(signals)) >= search.split)
    ranking = [
        Ranked(
            trial.spec,
            search.score(trial),
            Fits(
                fit(signals.y[held_out], trial.errors[held_out]),
                search.free_run_fit(trial),
            ),
        )
        for trial in trials
    ]
    warnings = [
        *choices.range_warnings(best.spec, best.theta, search.clean, [*input_names, output_name]),
        *cautions.excitation(best, search, input_names),
        *cautions.restraint(best, search),
        *cautions.precision(best, search),
        *cautions.adequacy(best, choices),
        *cautions.feedback(best, search, choices),
    ]
    # The estimate that no outlier touched is the better start, whichever estimator is to carry on from it.
    chosen = replace(estimators[0], theta=best.theta, variance=best.variance)
    tables = _warm_start(choices, chosen)
    warnings += _keep_outputs(tables, choices)
    scores = {trial.spec.kind: search.score(trial) for trial in estimators}
    set_aside = int(np.count_nonzero(signals.present & ~search.clean))
    cold_p0 = choices.cold_start(chosen.candidate)["estimator"].get("p0")
    theta = best.theta.tolist()
    spec = load_polynomial(tables)
    facts = summary_of(study_of(spec), codegen.build(spec), signals.u, signals.y[:, None], signals.z)
    verdict = facts["verdict"]
    if verdict["level"] == "unreliable" and not warnings:
        warnings.append(f"{verdict['text']}. estigen run with this spec says more.")
    return Proposal(tables, spec, theta, ranking, scores, set_aside, verdict, warnings, cold_p0)


def _keep_outputs(tables: Tables, choices: Choices) -> Iterator[str]:
    """Puts the user's [outputs] back, if the chosen model has the parameters that they name."""
    if named := {key: choices.given[key] for key in OF_THE_PARAMETERS if key in choices.given}:
        try:
            load_spec(tables | named)
        except EstigenError as refusal:
            reason = str(refusal).partition("\n")[0]
            listed = " with ".join(f"[{key}]" for key in named)
            yield f"{listed} is left out, as it does not fit: {reason}. Fix the orders with --arx."
        else:
            tables |= named


def fits_on(proposal: Proposal, signals: Signals) -> Fits:
    """On a log that played no part in the choice, with the spec exactly as it is written."""
    spec = proposal.spec
    errors = signals.y - codegen.build(spec).run(signals.u, signals.y, signals.z).prediction
    # Twice the usual threshold: with no batch fit as a second witness, only gross errors are set aside.
    spikes = np.abs(errors) > 2 * OUTLIER_DEVIATIONS * signals.noise(errors)
    clean = ~with_wake(spikes | ~signals.present, spec.model.na)
    filled = history_length(spec.model)
    clean[:filled] = False  # the delay lines start at zero
    simulation = simulation_fit(
        spec, np.array(proposal.theta), prefiltered(signals, spec.pipeline.level_memory), clean
    )
    return Fits(fit(signals.y[clean], errors[clean]), simulation)


def _warm_start(choices: Choices, trial: Trial) -> Tables:
    tables = choices.cold_start(trial.candidate)
    estimator, spec = tables["estimator"], trial.spec
    if spec.model.dynamic and not spec.guards["fill_first"]:
        tables["guards"] = {"fill_first": True, **tables.get("guards", {})}
    if choices.is_given("estimator", "theta0"):
        return tables
    widest = np.clip(spec.pipeline.bounds, *USUAL.key("estimator", "theta0").limits(spec.format))
    low, high = np.array(spec.guards.get("bounds") or widest).T
    # str gives the fewest digits that read back to the same bits.
    theta = choices.as_written(trial.theta)
    estimator["theta0"] = np.clip([float(str(value)) for value in theta], low, high).tolist()
    # A window applies p0 anew at every sample, so a narrow one would brake it for good.
    carries_over = spec.pipeline.anchored and not spec.pipeline.absolute_variance
    if trial.variance is not None and carries_over and not choices.is_given("estimator", "p0"):
        low, high = USUAL.key("estimator", "p0").limits(spec.format)
        cap = choices.given.get("guards", {}).get("p_max") or high
        estimator["p0"] = [min(max(float(f"{value:.3g}"), low), cap) for value in trial.variance]
    if spec.pipeline.scheduled and not choices.is_given("estimator", "forgetting_start"):
        estimator["forgetting_start"] = spec.estimator["forgetting"]
    return tables


def revision(proposal: Proposal, choices: Choices, notes: Sequence[str]) -> Revision:
    """The spec, under comments that say where it came from and how far to trust it."""
    spec = proposal.spec
    lines = [*notes, "", *analysis.equation(spec, proposal.theta)]
    lines += [f"Warning: {warning}" for warning in proposal.warnings]
    remarks = _REMARKS | {"theta0": "warm start, the last estimate: " + ", ".join(spec.parameter_names)}
    if isinstance(proposal.tables["estimator"].get("p0"), list) and not choices.is_given("estimator", "p0"):
        cold = f"set p0 = {proposal.cold_p0:g}" if proposal.cold_p0 else "p0"
        remarks["p0"] = f"P's diagonal at the end of the log; for a cold start, delete theta0 and {cold}"
    if (forgetting := spec.estimator.get("forgetting", 1)) < 1:
        remarks["forgetting"] = f"a memory of about {1 / (1 - forgetting):,.0f} samples"
    by_place = {
        (section, key): "as given" if section and choices.is_given(section, key) else remarks.get(key, "")
        for section in ("", "model", "estimator", "guards", "code")
        for key in (proposal.tables.get(section, {}) if section else proposal.tables)
    }
    return Revision(with_identity(spec, proposal.tables), lines, by_place)
