"""Fits by both methods, and chooses.

The likelihood makes the best use of a log if the model is right. If it is not, the likelihood spends the
parameters on the next sample, and the fit of a free run describes the plant better.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from codegen.study.families.states.fit import search
from codegen.study.families.states.fit.descent import descend, polish
from codegen.study.families.states.fit.likelihood import OUTLIER, Likelihood, Point
from codegen.study.families.states.fit.uncertainty import covariance_of, with_rivals
from pyref.precision import Array

LIKELIHOOD, FREE_RUN = "likelihood", "free-run"
STEPS = search.STARTS + 2  # of progress
_GROUPS, _RUNS_IN_GROUP = 10, 3
_CLEAR_GAIN = 0.93  # for the ratio plus its deviation, which is about 1 where the model is right


@dataclass(frozen=True)
class Candidate:
    point: Point
    covariance: Array  # of the parameters and the delays, as unknowns


@dataclass(frozen=True)
class Choice:
    method: str
    candidates: dict[str, Candidate]
    ratio: float  # the free-run fit's error in free runs, over the likelihood's; NaN if unknown
    ratio_deviation: float

    @property
    def chosen(self) -> Candidate:
        return self.candidates[self.method]


def choose(
    likelihood: Likelihood, optima: list[Point], method: str | None, progress: Callable[[], object]
) -> Choice:
    """`optima` are of the likelihood, with the best first."""
    best, free = optima[0], ~likelihood.unknowns.exact & ~likelihood.unknowns.delays
    simulated = search.by_free_run(likelihood, optima)
    refitted = search.with_noise(likelihood, simulated)
    progress()
    # A free run sees past the small optima that a kink in the model leaves in the likelihood.
    if (onward := descend(likelihood, refitted, free, [best])).cost < best.cost:
        best = polish(likelihood, onward, free)
    covariance = covariance_of(likelihood, best)
    rivalry = with_rivals(likelihood, best, covariance, optima) - covariance
    candidates = {LIKELIHOOD: Candidate(best, covariance + rivalry)}
    ratio = deviation = math.nan
    if max(simulated.cost, refitted.cost) < math.inf:
        candidates[FREE_RUN] = Candidate(refitted, covariance_of(likelihood, simulated) + rivalry)
        # Not against an optimum that the free run led to, as that may be only a step away from it.
        ratio, deviation = _error_ratio(likelihood, refitted, optima[0])
    progress()
    winner = FREE_RUN if ratio + deviation < _CLEAR_GAIN else LIKELIHOOD
    return Choice(method or winner, candidates, ratio, deviation)


def _error_ratio(likelihood: Likelihood, point: Point, other: Point) -> tuple[float, float]:
    """Of the RMS errors, as a geometric mean over the readings, and its deviation by the jackknife."""
    errors = np.array([_free_run_errors(likelihood, each, other) for each in (point, other)])
    with np.errstate(all="ignore"):
        without = [np.delete(errors, group, axis=1).sum(axis=1) for group in range(_GROUPS)]
        logarithms = np.array([np.log(ours / theirs).mean() / 2 for ours, theirs in without])
        ratio = np.sqrt(np.exp(np.log(errors[0].sum(axis=0) / errors[1].sum(axis=0)).mean()))
        return float(ratio), float(ratio * logarithms.std() * math.sqrt(_GROUPS - 1))


def _free_run_errors(likelihood: Likelihood, point: Point, judge: Point) -> Array:
    """Each reading's squared errors in each group of free runs, which each last a tenth of a log."""
    trial, setting = likelihood.trial, likelihood.unknowns.setting(point.values, point.substeps)
    totals, offset = np.zeros((_GROUPS * _RUNS_IN_GROUP, judge.run.innovations.shape[1])), 0
    with np.errstate(all="ignore"):
        sound = judge.run.innovations**2 < (2 * OUTLIER) ** 2 * judge.run.variances  # spikes would hide all
        for log in likelihood.logs:
            length = max(len(log) // _GROUPS, 1)
            firsts = np.linspace(trial.lead_in(log), len(log) - length, len(totals)).astype(int).tolist()
            for total, first in zip(totals, firsts, strict=True):
                errors = trial.run(setting, log, slice(first + length), blind_from=first).innovations[first:]
                total += np.where(sound[offset + first :][:length], errors**2, 0).sum(axis=0)
            offset += len(log)
    return np.asarray(totals.reshape(_GROUPS, _RUNS_IN_GROUP, -1).sum(axis=1))
