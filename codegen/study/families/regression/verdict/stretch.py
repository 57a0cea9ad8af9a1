"""The stretch of a log that its last estimate rests on: the last few memories in which the plant moved."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from codegen.study.families.regression.fitting.free_run import free_run, history_length
from codegen.study.families.regression.fitting.refit import equation_error, output_error
from codegen.study.families.regression.fitting.signals import Signals, prefiltered
from codegen.study.families.regression.number_format import NumberFormat
from codegen.study.fitting.least_squares import Refit
from codegen.study.fitting.score import fit
from codegen.study.fitting.series import deviation, with_wake
from codegen.study.verdict.record import swing
from codegen.study.verdict.verdict import Comparison
from pyref.families.regression.pipeline import PolynomialSpec
from pyref.precision import Array
from pyref.status import Status

_MEMORIES, _SHORTEST, _LONGEST = 4, 600, 20_000
_SPIKE = 6.0  # noise deviations


@dataclass(frozen=True)
class Stretch:
    """Several outputs stand end to end, as one."""

    spec: PolynomialSpec
    number_format: NumberFormat
    theta: Array  # the log's last estimate
    memory: float  # samples
    rows: Array  # of the record, from a history's length before the first one that is judged
    signals: Signals  # the same rows, behind the prefilter
    residual: Array
    flagged: Array  # as outliers, by the estimator
    judged: Array
    learnt: Array  # the judged rows that came after the estimator's first, wild steps

    def comparison(self) -> Comparison:
        first = int(self.judged.argmax())

        def by_output(values: Array) -> Array:
            return values.reshape(-1, len(self.rows)).T[min(first, len(self.rows) - 1) :]

        measured = by_output(np.where(self.scored, self.signals.y, np.nan))
        modelled = None if self.simulated is None else by_output(self.simulated)
        fits = self.prediction_fit, self.simulation_fit(self.scored)
        return Comparison(self.rows["sample"][-len(measured) :], measured, modelled, *fits)

    @cached_property
    def noise(self) -> float:
        """Never less than the sensor's steps, or the rounding of the estimator's sums, would leave."""
        errors = self.residual[self.learnt]
        # The upper quartile too, since the median is near zero for a signal that often rests.
        usual = max(deviation(errors), float(np.quantile(np.abs(errors), 0.75)) / 1.15)
        return max(usual, self.signals.resolution, self.rounding)

    @cached_property
    def rounding(self) -> float:
        return self.number_format.rounding(self.spec, self.rows["y"])

    @cached_property
    def spikes(self) -> Array:
        """Readings that are far from the prediction and stand apart from their neighbours."""
        y = self.signals.held_y
        neighbours = np.lib.stride_tricks.sliding_window_view(np.pad(y, 3, "edge"), 7)
        apart: Array = np.abs(y - np.median(neighbours, axis=1)) > _SPIKE / 2 * self.noise
        far: Array = np.abs(self.residual) > _SPIKE * self.noise
        return far & (apart | self.flagged)

    @cached_property
    def scored(self) -> Array:
        """The rows that a free run is compared with."""
        spikes = self.spikes & self.learnt
        return self.judged & ~spikes if spikes.sum() < self.judged.sum() / 3 else self.judged

    @cached_property
    def clean(self) -> Array:
        """The scored rows whose past outputs are good, too."""
        model = self.spec.model
        spoilt = ~self.signals.present | (self.judged & ~self.scored)
        return self.judged & ~with_wake(spoilt, model.na + model.nf)

    @cached_property
    def simulated(self) -> Array | None:
        return free_run(self.spec, self.theta, self.signals, self.scored)

    def simulation_fit(self, rows: Array) -> float | None:
        y = self.signals.y
        return None if self.simulated is None else fit(y[rows], (y - self.simulated)[rows])

    @cached_property
    def prediction_fit(self) -> float | None:
        rows = self.clean & self.learnt
        return fit(self.signals.y[rows], self.residual[rows])

    @cached_property
    def best_predictor(self) -> Refit:
        return equation_error(self.spec.model, self.signals, self.clean)

    @cached_property
    def best_simulator(self) -> Refit:
        return output_error(self.spec.model, self.signals, self.scored)


def last_stretch(
    spec: PolynomialSpec, number_format: NumberFormat, rows: Array, theta: Array, memory: float
) -> Stretch | None:
    """None where the rows are too few to judge by."""
    model, history = spec.model, history_length(spec.model)
    length = min(max(math.ceil(min(_MEMORIES * memory, _LONGEST)), _SHORTEST, 20 * spec.n), len(rows))
    widest = swing(rows["u"])
    while length < len(rows) and not _is_telling(rows[-length:], widest):
        length = min(3 * length // 2, len(rows))
    first = max(len(rows) - length - history, 0)
    if spec.pipeline.level_memory:
        signals = prefiltered(_signals(rows), spec.pipeline.level_memory)[first:]
    else:
        signals = _signals(rows[first:])
    rows = rows[first:]
    sample, status = (np.tile(rows[name], model.outputs) for name in ("sample", "status"))
    judged = signals.present & (status & Status.BAD_SAMPLE == 0) & (sample >= sample[0] + history)
    learning = min(max(25 * spec.n, 100) + history, sample[-1] // 2)
    learnt = judged & (sample >= learning)
    residual, flagged = rows["residual"].T.ravel(), status & Status.OUTLIER != 0
    stretch = Stretch(spec, number_format, theta, memory, rows, signals, residual, flagged, judged, learnt)
    needed = 2 * spec.n + 30
    return stretch if learnt.sum() >= needed and (stretch.clean & learnt).sum() >= needed else None


def _signals(rows: Array) -> Signals:
    u, y = (np.concatenate(np.hsplit(rows[name], rows["y"].shape[1])) for name in ("u", "y"))
    return Signals(u, y[:, 0], u[:, :0])


def _is_telling(rows: Array, widest: Array) -> bool:
    accepted = rows[rows["status"] & Status.BAD_SAMPLE == 0]
    return 2 * len(accepted) >= min(len(rows), _SHORTEST) and bool((swing(accepted["u"]) >= widest / 4).all())
