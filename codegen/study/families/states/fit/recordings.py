"""Reads the logs of a fit, and refuses those that can tell nothing."""

from collections.abc import Sequence

import numpy as np

from codegen.study.families.states.fit.runs import Recording
from codegen.study.families.states.fit.trial import Trial
from codegen.study.logs.samples import Samples
from pyref import EstigenError
from pyref.families.states.spec.model import StateSpec
from pyref.precision import Array

_FEWEST_READINGS = 30
_SAME_STEP = 0.02  # a clock's error


def signals_of(samples: Samples) -> Array:
    return np.concatenate([chunk[0] for chunk in samples])


def recording(spec: StateSpec, samples: Samples, signals: Array, warnings: list[str]) -> Recording:
    """A log runs at the step of its own clock, which need not be the firmware's."""
    label, step, logged = samples.log.label, spec.sample_time or 1.0, samples.log.sample_time
    signals = _without_unwanted_readings(spec, signals)
    if spec.model.time_step:
        given = signals[:, spec.model.signal_names.index(spec.model.time_step)]
        return Recording(label, signals, np.where(np.isfinite(given) & (given >= 0), given, step))
    if not logged or abs(logged / step - 1) <= _SAME_STEP:
        return Recording(label, signals, np.full(len(signals), step))
    warnings.append(
        f"{label} has a row every {logged:g} s, and was used so. The spec's sample_time stays {step:g} s."
    )
    return Recording(label, signals, np.full(len(signals), logged), step / logged)


def _without_unwanted_readings(spec: StateSpec, signals: Array) -> Array:
    """They are lost while learn_when fails. One that also drives a state must stay."""
    if not spec.learn_when:
        return signals
    pipeline = spec._compose(spec)
    pipeline.init()
    assert pipeline.last_values
    with np.errstate(all="ignore"):
        fails = [not pipeline.last_values.admit(list(row), True) for row in signals.astype(spec.format.dtype)]
    sensors = [each.signal for each in spec.model.readings]
    masked = signals.copy()
    masked[np.ix_(fails, [i for i in sensors if spec.model.signal_names[i] in pipeline.sample.optional])] = (
        np.nan
    )
    return masked


def check_informative(trial: Trial, logs: Sequence[Recording], tests: Sequence[Recording]) -> None:
    for log in (*logs, *tests):
        if (count := int(trial.scored(log).any(axis=1).sum())) < _FEWEST_READINGS:
            raise EstigenError(
                f"fit needs at least {_FEWEST_READINGS} samples with a usable reading, "
                f"but {log.label} has {count}."
            )
        if not log.seconds:
            raise EstigenError(f"{log.label}: {trial.model.time_step} is 0 in every row, so no time passes.")
    readings = np.concatenate([trial.readings(log) for log in logs]).T
    for sensor, values in zip(trial.sensors, readings, strict=True):
        known = values[np.isfinite(values)]
        if len(known) < 3 or not np.ptp(known):
            fault = "never changes" if len(known) >= 3 else "is usable in fewer than 3 rows"
            raise EstigenError(
                f"the reading {sensor.name} {fault}, so nothing can be fitted to it. "
                "Check its column, its range and its sensor."
            )
