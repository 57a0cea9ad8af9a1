"""The fitted model on a log: as a filter, and in a free run."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from codegen.study.families.states.fit.likelihood import OUTLIER
from codegen.study.families.states.fit.runs import Recording, Run, Setting
from codegen.study.families.states.fit.trial import Trial
from codegen.study.fitting.score import fit
from pyref.precision import Array


@dataclass(frozen=True)
class Score:
    """Of one reading. Each is NaN if the model failed on the log."""

    free_run_error: float  # RMS
    free_run_fit: float | None  # percent
    prediction_error: float  # RMS, one sample ahead
    mean_score: float  # of those errors over their deviations, clipped as the firmware clips them
    mean_square: float


@dataclass(frozen=True)
class Replay:
    log: Recording
    is_test: bool
    measured: Array
    simulated: Array  # from the inputs alone, after a few rows that find the states
    filtered: Run
    scores: dict[str, Score]

    def facts(self) -> dict[str, Any]:
        readings = {name: vars(score) for name, score in self.scores.items()}
        return {"log": self.log.label, "samples": len(self.log), "readings": readings}


def replay(trial: Trial, setting: Setting, log: Recording, is_test: bool) -> Replay:
    first, measured = trial.lead_in(log), trial.readings(log)
    filtered, errors = trial.run(setting, log), trial.run(setting, log, blind_from=first).innovations
    judged, scores = trial.scored(log) & (np.arange(len(log)) >= first)[:, None], {}
    for i, (sensor, rows) in enumerate(zip(trial.sensors, judged.T, strict=True)):
        if rows.any():
            innovations = filtered.innovations[rows, i]
            with np.errstate(all="ignore"):
                clipped = np.clip(innovations / np.sqrt(filtered.variances[rows, i]), -OUTLIER, OUTLIER)
            free_run = _rms(errors[rows, i]), fit(measured[rows, i], errors[rows, i])
            scores[sensor.name] = Score(
                *free_run, _rms(innovations), float(clipped.mean()), _rms(clipped) ** 2
            )
    return Replay(log, is_test, measured, measured - errors, filtered, scores)


def _rms(values: Array) -> float:
    return math.sqrt(np.mean(values**2))
