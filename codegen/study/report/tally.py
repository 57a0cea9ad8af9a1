"""The facts about the end of a run, gathered in constant memory."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from codegen.study.study import Study
from codegen.study.verdict.ending import RECENT, Ending
from codegen.study.verdict.finding import wrong_sample_time
from codegen.study.verdict.record import Record
from codegen.study.verdict.verdict import Verdict
from pyref import Estimator
from pyref.core.result import Result
from pyref.core.spec import Spec
from pyref.precision import Array
from pyref.status import Status


class Tally:
    """Counts statuses, and keeps the last estimate, the recent residuals and a record for the verdict."""

    def __init__(self, study: Study[Spec]) -> None:
        self._study = study
        self._record = Record(study.spec, study.readings)
        self._missing = 0
        self._unread = 0  # samples at which no reading was due
        self._energy: Array | float = 0.0
        self._statuses: Counter[Status] = Counter()
        self._alarms: dict[str, dict[str, Any]] = {
            name: {"condition": written, "raised": False, "samples": 0, "first_sample": None}
            for name, written in study.spec.alarms.items()
        }
        self._recent = np.empty((0, study.spec.model.outputs))

    @property
    def samples(self) -> int:
        return self._record.samples

    def add(self, result: Result, u: Array, y: Array, z: Array) -> None:
        for name, flags in (result.alarms or {}).items():
            self._count_alarm(self._alarms[name], flags)
        self._record.add(result, u, y)
        self._study.observe(result, u, y)
        columns, accepted = np.hstack([u, y, z]), result.status & Status.BAD_SAMPLE == 0
        lacking, sparse = ~np.isfinite(columns), self._study.sparse
        missing = np.delete(lacking, sparse, axis=1).any(axis=1)
        self._missing += int(missing.sum())
        self._unread += int((lacking[:, sparse].all(axis=1) & ~missing & ~accepted).sum()) if sparse else 0
        self._energy += np.square(columns[accepted]).sum(axis=0)
        for bit in Status:
            self._statuses[bit] += int(np.count_nonzero(result.status & bit.value))
        residuals = result.residual.reshape(len(accepted), -1)[accepted]
        self._recent = np.vstack([self._recent, residuals[-RECENT:]])[-RECENT:]

    def _count_alarm(self, facts: dict[str, Any], flags: Array) -> None:
        if flags.any() and not facts["samples"]:
            facts["first_sample"] = self.samples + int(flags.argmax())
        facts["samples"] += int(flags.sum())
        facts["raised"] = bool(flags[-1]) if len(flags) else facts["raised"]

    def summarise(
        self,
        module: Estimator,
        inputs: list[str],
        outputs: list[str],
        logged_sample_time: float | None = None,
    ) -> tuple[dict[str, Any], Verdict]:
        """The facts, as `--json` prints them.

        The module must be where the run left it, and may be somewhere else afterwards.
        """
        study = self._study.timed(logged_sample_time)
        spec, accepted = study.spec, self.samples - self._statuses[Status.BAD_SAMPLE]
        power = float(np.max(self._energy)) / max(accepted, 1)
        found = study.assess(Ending(module, self._record, inputs, outputs, accepted, power, self._recent))
        verdict, deviations = found.verdict, found.deviations
        if mistimed := wrong_sample_time(spec, logged_sample_time):
            verdict = replace(verdict, findings=[mistimed, *verdict.findings])
        if deviations is not None:
            deviations[np.isin(spec.parameter_names, list(verdict.withheld))] = np.nan
        compared, excited = verdict.comparison, verdict.last_excited
        facts = {
            "name": spec.name,
            "verdict": {"level": verdict.level, "causes": verdict.causes, "text": verdict.text},
            "samples": self.samples,
            "missing": self._missing,
            "without_reading": self._unread,
            "outliers": self._statuses[Status.OUTLIER],
            "status_counts": {str(bit.name): self._statuses[bit] for bit in Status},
            "sample_time": spec.sample_time,
            **_estimate(study, self._record.latest, verdict),
            "alarms": self._alarms,
            "standard_deviation": None if deviations is None else _by_name(spec, deviations),
            "noise": _finite(found.noise),
            "prediction_fit": compared and compared.prediction_fit,
            "simulation_fit": compared and compared.simulation_fit,
            "judged_samples": compared and compared.samples[[0, -1]].tolist(),
            "last_excited": None
            if excited is None
            else {"sample": int(excited["sample"]), **_estimate(study, excited, verdict)},
            "warnings": verdict.warnings,
        }
        return facts | found.facts, verdict


def summary_of(study: Study[Spec], module: Estimator, u: Array, y: Array, z: Array) -> dict[str, Any]:
    """What `run` would say of a log that is in memory."""
    tally = Tally(study)
    module.init()
    tally.add(module.run(u, y if y.size else None, z, quantities=True), u, y, z)
    return tally.summarise(module, list(study.wording.symbols), ["y"] * y.shape[1])[0]


def _estimate(study: Study[Spec], row: Array, verdict: Verdict) -> dict[str, Any]:
    """Of one row of the record."""
    spec, theta = study.spec, row["theta"]
    return {
        "theta": _by_name(spec, theta),
        "quantities": {
            quantity.name: {
                "value": float(row["value"][index]),
                "deviation": None
                if verdict.contradicts(spec, quantity)
                else float(row["value_deviation"][index]) or None,
                "trusted": bool(row["trusted"][index]),
                "unit": quantity.unit,
            }
            for index, quantity in enumerate(spec.quantities)
        },
        "equation": [],
        "poles": [],
        "gain": [],
    } | (study.describe_estimate(theta) if np.isfinite(theta).all() else {})


def _by_name(spec: Spec, values: Array) -> dict[str, float | None]:
    return dict(zip(spec.parameter_names, map(_finite, values), strict=True))


def _finite(value: float) -> float | None:
    """JSON has no NaN."""
    return float(value) if math.isfinite(value) else None
