"""What a run of the filter shows: counts over the whole log, and its own opinion of each reading."""

from dataclasses import dataclass

import numpy as np

from pyref import Estimator, Result, Status
from pyref.core.layout import state_dtype
from pyref.core.script import Op, Script
from pyref.families.states.consistency import Consistency
from pyref.families.states.correction import Correction
from pyref.families.states.inputs import Inputs
from pyref.families.states.recovery import Recovery
from pyref.families.states.spec.model import StateSpec
from pyref.precision import Array

_CHUNK = 4096  # samples whose whole state is held at once
_KEPT = ("mean_score", "mean_square", "moves", "innovation_variance", "restarted")


def good_signals(spec: StateSpec, u: Array) -> Array:
    """Where the filter accepts each."""
    with np.errstate(over="ignore"):
        values = u.astype(spec.format.dtype)
    good: Array = np.abs(values) <= spec.guards["input_limit"]
    for i, ends in enumerate(spec.pipeline.every(Inputs)[0].ranges):
        if ends and not spec.model.signals[i].held:
            good[:, i] &= (ends[0] < values[:, i]) & (values[:, i] < ends[1])
    return good


def taken_readings(spec: StateSpec, u: Array) -> Array:
    good = good_signals(spec, u)
    return np.column_stack([good[:, each].all(axis=1) for each in spec.pipeline.every(Correction)[0].needed])


class Course:
    """Counts of samples over the whole log."""

    def __init__(self, spec: StateSpec) -> None:
        self._spec, self.samples = spec, 0
        self.given, self.good = np.zeros((2, spec.model.inputs), int)  # of each signal
        self.taken = np.zeros(spec.model.outputs, int)  # of each reading
        self.trusted = np.zeros(len(spec.quantities), int)
        self.restarts, self.first_restart = 0, 0

    def add(self, result: Result, u: Array) -> None:
        self.given += np.isfinite(u).sum(axis=0)
        self.good += good_signals(self._spec, u).sum(axis=0)
        self.taken += np.isfinite(result.residual.reshape(len(u), -1)).sum(axis=0)
        self.trusted += [int(each.trusted.sum()) for each in (result.quantities or {}).values()]
        restarts = np.flatnonzero(result.status & Status.RESTARTED)
        if len(restarts) and not self.restarts:
            self.first_restart = self.samples + int(restarts[0])
        self.restarts += len(restarts)
        self.samples += len(u)


@dataclass(frozen=True)
class Agreement:
    """A row for each sample. All but `recovering` have a column for each reading."""

    scores: Array  # the residuals in their own deviations; NaN for a spike, and for the first few
    biased: Array  # its errors keep to one side
    scattered: Array  # they are larger than its noise allows
    frozen: Array
    recovering: Array  # from a restart

    @property
    def doubted(self) -> Array:
        doubted: Array = (self.biased | self.scattered | self.frozen).any(axis=1) | self.recovering
        return doubted


def runs(flags: Array) -> list[slice]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(*ends) for ends in edges.reshape(-1, 2).tolist()]


def agreement(spec: StateSpec, module: Estimator, rows: Array) -> Agreement:
    """Replays rows of a record, since the filter keeps these in its state and in no result."""
    module.init()
    if rows["sample"][0] and Op.SET_THETA in module._operations:
        module.set_theta(rows["theta"][0])
    layout, script = state_dtype(module.spec), Script.of(module.spec, Op.UPDATE, rows["u"])
    parts: dict[str, list[Array]] = {name: [] for name in (*_KEPT, "residual")}
    for start in range(0, len(script), _CHUNK):
        states = module._replay(script[start : start + _CHUNK], layout.itemsize).states.view(layout)
        for name, found in parts.items():
            found.append(states[name].reshape(len(states), -1).astype(float))
    field = {name: np.concatenate(found) for name, found in parts.items()}
    limits, pipeline = spec.pipeline.every(Consistency)[0], spec.pipeline
    taken = np.isfinite(rows["residual"])
    judged = taken & (np.cumsum(taken, axis=0) > pipeline.every(Recovery)[0].OPENING)
    errors = field["residual"] * pipeline.every(Correction)[0].INVERSE_NOISE
    scores = np.where(judged, errors / np.sqrt(np.maximum(field["innovation_variance"], 1)), np.nan)
    for column, places in zip(scores.T, map(np.flatnonzero, judged.T), strict=True):
        for run in runs(np.abs(column[places]) > pipeline.every(Correction)[0].OUTLIER_SCORE):
            if run.stop - run.start < limits.SUSPECT_RUN:
                column[places[run]] = np.nan
    frozen = field["moves"] == limits.FROZEN
    return Agreement(
        scores=scores,
        biased=(np.abs(field["mean_score"]) >= limits.LARGEST_MEAN) & ~frozen,
        scattered=(field["mean_square"] >= limits.LARGEST_SQUARE) & ~frozen,
        frozen=frozen,
        recovering=field["restarted"][:, 0] != 0,
    )
