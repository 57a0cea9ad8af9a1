"""Chooses the model with the outliers set aside, and then the estimator that copes with them best.

Each prediction is made before the estimator has seen that sample, so every error is out of sample.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from codegen.study.families.regression.fitting.free_run import history_length, simulation_fit
from codegen.study.families.regression.fitting.screen import OUTLIER_DEVIATIONS, Screening, Structure, screen
from codegen.study.families.regression.fitting.signals import Signals, prefiltered
from codegen.study.families.regression.tune.choices import Candidate, Choices, load_polynomial
from codegen.study.families.regression.tune.descent import descend, of_order
from codegen.study.families.regression.tune.trials import Bench, Trial
from codegen.study.fitting.series import spread, with_wake
from pyref import EstigenError
from pyref.families.regression.pipeline import PolynomialSpec
from pyref.precision import Array

# What a choice must gain to be no tie, as a share of the mean loss.
_PARAMETER_MARGIN = 0.004
_UPSET_MARGIN = 0.02  # over the batch fit's favourite, for a model that is no smaller
_PREFILTER_MARGIN = 0.05
_KNOB_MARGIN = 0.015  # for each step to a shorter memory
_KIND_MARGIN = 0.15  # a log with no faults does not show that the sensor will never have any
_SENSOR_MARGIN = 0.04  # for an estimator that models the sensor's noise, as it costs far more
_SCATTER_MARGIN = 0.05  # for parameters that wander by their own size, over steady ones
_FREE_RUN_WEIGHT = 0.1  # of the free run's loss, beside the prediction's
_EXACT_FREE_RUN = 0.002  # an error this small, as a share of the output, is as good as none
# Under sensor noise, prediction tells orders apart poorly, and the free run takes most of its place.
_SENSOR_FREE_RUN_WEIGHT, _POLE_MARGIN, _ZERO_MARGIN = 0.7, 0.03, 0.01
_INFLATED = 3  # an order that sensor noise may have caused
_LEARNING_SAMPLES = 30
_LOSS_KNEE = 3.0  # in noise deviations; past it the loss grows as a logarithm


def _loss_of(fit: float) -> float:
    """The logarithm of a free run's squared error, from 0 for an exact one."""
    return 2 * math.log(math.hypot(1 - max(fit, 0.0) / 100, _EXACT_FREE_RUN) / _EXACT_FREE_RUN)


class Search:
    def __init__(self, choices: Choices, signals: Signals, on_trial: Callable[[], object]) -> None:
        self._choices, self._signals, self._on_trial = choices, signals, on_trial
        self._bench = Bench(choices, signals)
        self._best_of: dict[Candidate, tuple[float, Trial]] = {}  # each model's cost at its best knob
        self._refusals: list[EstigenError] = []
        self._spikes = np.zeros(len(signals), bool)
        self._filtered: dict[float, Signals] = {}
        self.split = self._bench.split
        self.clean = signals.present  # the samples that neither are nor follow an outlier
        self.noise = 1.0
        self.rounding = 1e-5 * spread(signals.y)  # an error this small is as good as none

    def rank_models(self) -> list[Trial]:
        """The best first, each at its best forgetting."""
        choices, signals, highpass = self._choices, self._signals, self._choices.highpass
        screening = screen(prefiltered(signals, highpass), choices.ranges)
        pilots = self._pilots(screening, highpass)
        self._set_outliers_aside(screening, pilots)
        # With the outliers gone, the plainest estimator tells models apart best.
        template = replace(pilots[-1].candidate, knob=None)
        self._try_structures(template, screening.shortlist)

        best = self._best()
        for offset in choices.ranges.offset:
            self._try(replace(best, structure=replace(best.structure, offset=offset)))
        for samples in choices.prefilters():
            self._try(replace(best, structure=replace(best.structure, offset=False), highpass=samples))
        best = self._best()
        if best.highpass != highpass:  # a wandering level had inflated the orders
            filtered = self.seen_by(self._best_of[best][1].spec)
            self._try_structures(best, screen(filtered, replace(choices.ranges, offset=[False])).shortlist)
        self._try_sensor_noise(screening.shortlist[0])
        return [trial for _, trial in sorted(self._best_of.values(), key=lambda pair: pair[0])]

    def rank_estimators(self, model: Trial) -> list[Trial]:
        """Each kind on the log as it is, outliers and all; the best first."""
        kinds = self._choices.kinds
        candidates = [replace(model.candidate, kind=kind) for kind in kinds]
        trials = [self._bench.run(*pair) for pair in self._allowed(candidates)]

        def rank(trial: Trial) -> tuple[bool, float]:
            """The model was chosen for one account of the noise, and the other gives another estimate."""
            differs = trial.spec.pipeline.models_sensor_noise != model.spec.pipeline.models_sensor_noise
            return differs, self._log_loss(trial) + _KIND_MARGIN * kinds.index(trial.candidate.kind)

        return sorted(trials, key=rank)

    def in_float64(self, model: Trial) -> Trial:
        spec = load_polynomial(self._choices.cold_start(model.candidate) | {"precision": "float64"})
        return self._bench.run(model.candidate, spec, self._spikes, ~self.clean)

    def score(self, trial: Trial) -> float:
        """The root-mean-square error, with large errors counting for less than their square."""
        rows = len(self.clean)
        scored = self.clean & (np.arange(rows) >= max(rows // 5, min(rows // 2, _LEARNING_SAMPLES)))
        knee = _LOSS_KNEE * self.noise
        ratios = np.nan_to_num(trial.errors[scored if scored.any() else self.clean] / knee, nan=1e6)
        return knee * math.sqrt(np.log1p(np.clip(ratios, -1e6, 1e6) ** 2).mean())

    def free_run_fit(self, trial: Trial) -> float | None:
        return self._simulate(trial.spec, trial.early_theta, self.split)

    def seen_by(self, spec: PolynomialSpec) -> Signals:
        """The signals behind its prefilter, without the outliers."""
        if (highpass := spec.pipeline.level_memory) not in self._filtered:
            y = np.where(self._spikes, np.nan, self._signals.y)
            self._filtered[highpass] = prefiltered(replace(self._signals, y=y), highpass)
        return self._filtered[highpass]

    def whole(self, spec: PolynomialSpec) -> Array:
        """The clean rows whose regressors are all measured."""
        rows = self.clean & ~with_wake(~self.seen_by(spec).present, spec.model.na + spec.model.nf)
        rows[: min(history_length(spec.model), len(rows) // 2)] = False
        return rows

    def _simulate(self, spec: PolynomialSpec, theta: Array, start: int) -> float | None:
        rows = self.clean & (np.arange(len(self.clean)) >= start)
        return simulation_fit(spec, theta.astype(np.float64), self.seen_by(spec), rows)

    def _free_run_loss(self, trial: Trial) -> float:
        """Models that predict one step equally well can differ greatly in gain and time constants."""
        # The last estimate becomes the warm start, and a short memory may have let it wander.
        last = self._simulate(trial.spec, trial.theta, self.split)
        return _loss_of(min(self.free_run_fit(trial) or 0.0, last or 0.0))

    def _overall_loss(self, trial: Trial) -> float:
        """The start of the log counts too, or a plant that is not linear is fitted to its end alone."""
        whole = self._simulate(trial.spec, trial.theta, history_length(trial.spec.model))
        return (self._free_run_loss(trial) + _loss_of(whole or 0.0)) / 2

    def _log_loss(self, trial: Trial) -> float:
        return 2 * math.log(math.hypot(self.score(trial), self.rounding) or 1e-300)

    def _best(self) -> Candidate:
        return min(self._best_of, key=lambda candidate: self._best_of[candidate][0])

    def _pilots(self, screening: Screening, highpass: float) -> list[Trial]:
        """Every kind and knob on the raw log, with the likeliest structure that the user's keys allow."""
        for structure in screening.shortlist:
            candidates = [Candidate(structure, kind, highpass) for kind in self._choices.kinds]
            pairs = [pair for each in candidates for pair in self._with_knobs(each)]
            if pairs := [pair for pair in pairs if not pair[1].pipeline.models_sensor_noise] or pairs:
                return [self._bench.run(*pair) for pair in pairs]
        raise self._refusals[0]

    def _set_outliers_aside(self, screening: Screening, pilots: list[Trial]) -> None:
        """An outlier defies both the batch fit and the best recursive one; a change in the plant does not."""
        signals = self._signals
        if min(pilot.refused for pilot in pilots) > len(signals) - signals.present.sum() / 2:
            raise EstigenError(
                "most samples are past guards.input_limit. Scale the signals, or give --precision float64."
            )
        noise, best = min((signals.noise(pilot.errors[signals.present]), i) for i, pilot in enumerate(pilots))
        self.noise = min(noise, screening.noise)
        self._spikes = screening.suspects & (np.abs(pilots[best].errors) > OUTLIER_DEVIATIONS * self.noise)
        self.clean = ~with_wake(self._spikes | ~signals.present, self._choices.ranges.na[-1])
        if self.clean.sum() < len(signals) / 20:
            self.clean = signals.present & ~self._spikes

    def _try_structures(self, template: Candidate, shortlist: list[Structure]) -> None:
        favourite = shortlist[0]
        for structure in shortlist:
            is_upset = structure != favourite and structure.n >= favourite.n
            self._try(replace(template, structure=structure), _UPSET_MARGIN * is_upset)

    def _try_sensor_noise(self, likeliest: Structure) -> None:
        """Sensor noise misleads the screen, so an estimator that models it searches on its own."""
        smallest = replace(likeliest, na=self._choices.ranges.na[0])
        for template, spec in self._allowed(Candidate(smallest, kind) for kind in self._choices.kinds):
            if not spec.pipeline.models_sensor_noise or not spec.model.dynamic:
                continue
            rival = self._best()
            if self._is_worth_a_search(template, likeliest):
                self._search_upwards(template, likeliest)
            if self._best() == rival:  # the plant may really be of that order
                self._try(replace(template, structure=rival.structure))

    def _is_worth_a_search(self, template: Candidate, likeliest: Structure) -> bool:
        """Noise that has not even inflated the order is not, unless a first try wins."""
        rival, ranges = self._best(), self._choices.ranges
        if rival.kind == template.kind or rival.structure.na >= min(_INFLATED, ranges.na[-1]):
            return True
        for structure in (of_order(ranges, likeliest, 1), rival.structure):
            self._try(replace(template, structure=structure))
        return self._best() != rival

    def _search_upwards(self, template: Candidate, likeliest: Structure) -> None:
        costs = descend(self._choices.ranges, likeliest, partial(self._sensor_cost, template))
        if not math.isfinite(lowest := min(costs.values())):
            return
        # Its best model meets the other kinds' at the usual cost, and the rest fall in behind it.
        usual, _ = self._best_of[replace(template, structure=min(costs, key=costs.__getitem__))]
        for candidate in [each for each in self._best_of if each.kind == template.kind]:
            _, trial = self._best_of.pop(candidate)
            if candidate.structure in costs:
                self._best_of[candidate] = usual + costs[candidate.structure] - lowest, trial

    def _sensor_cost(self, template: Candidate, structure: Structure) -> float:
        self._try(candidate := replace(template, structure=structure))
        if candidate not in self._best_of:
            return math.inf
        _, trial = self._best_of[candidate]
        weight = _SENSOR_FREE_RUN_WEIGHT if trial.spec.model.inputs else 0.0
        size = _POLE_MARGIN * structure.na + _ZERO_MARGIN * (structure.n - structure.na)
        size += _ZERO_MARGIN * structure.nk.count(0)  # feedthrough is rare in a sampled plant
        loss = (1 - weight) * self._log_loss(trial) + weight * self._free_run_loss(trial)
        return loss + size + _SCATTER_MARGIN * trial.scatter

    def _try(self, candidate: Candidate, handicap: float = 0.0) -> None:
        if candidate in self._best_of:
            return
        rows = max(int(self.clean.sum()), 3)
        handicap += _PREFILTER_MARGIN * bool(candidate.highpass)
        lowest = math.inf
        for step, (tuned, spec) in enumerate(self._with_knobs(candidate)):
            trial = self._bench.run(tuned, spec, self._spikes, ~self.clean)
            size = spec.n * max(_PARAMETER_MARGIN, math.log(rows) / rows)
            unsteadiness = _KNOB_MARGIN * step + _SCATTER_MARGIN * trial.scatter
            expense = _SENSOR_MARGIN * spec.pipeline.models_sensor_noise
            cost = self._log_loss(trial) + size + unsteadiness + expense + handicap
            if cost < lowest and (cost := cost + _FREE_RUN_WEIGHT * self._overall_loss(trial)) < lowest:
                lowest, self._best_of[candidate] = cost, (cost, trial)
        self._on_trial()

    def _with_knobs(self, candidate: Candidate) -> list[tuple[Candidate, PolynomialSpec]]:
        knobs = [knob for _, spec in self._allowed([candidate]) for knob in self._choices.knobs(spec)]
        return self._allowed(replace(candidate, knob=knob) for knob in knobs)

    def _allowed(self, candidates: Iterable[Candidate]) -> list[tuple[Candidate, PolynomialSpec]]:
        """Without those that the user's keys rule out, as a list of bounds does for every other size."""
        allowed = []
        for candidate in candidates:
            try:
                allowed.append((candidate, load_polynomial(self._choices.cold_start(candidate))))
            except EstigenError as refusal:
                self._refusals.append(refusal)
        return allowed
