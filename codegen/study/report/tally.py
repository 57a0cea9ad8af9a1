"""The facts about the end of a run, gathered in constant memory."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from codegen.study.report.uncertainty import has_uncertainty, noise_deviation, standard_deviations
from codegen.study.verdict import scales
from codegen.study.verdict.doubt import wrong_sample_time
from codegen.study.verdict.judge import Ending, judge
from codegen.study.verdict.record import Record
from codegen.study.verdict.restraint import find_restraint, find_small_steps, memory_of
from codegen.study.verdict.verdict import Verdict
from pyref import Estimator
from pyref.core.result import Result
from pyref.core.script import Op
from pyref.core.spec import Spec
from pyref.families.regression import analysis
from pyref.precision import Array
from pyref.status import Status

_RECENT = 10_000  # the most residuals that the noise is judged on


class Tally:
    """Counts statuses, and keeps the last estimate, the recent residuals and a record for the verdict."""

    def __init__(self, spec: Spec) -> None:
        self._record = Record(spec)
        self._scale_use = scales.ScaleUse(spec) if spec.format.integral else None
        self._missing = 0
        self._energy: Array | float = 0.0
        self._statuses: Counter[Status] = Counter()
        self._recent = np.empty((0, spec.model.outputs))

    @property
    def samples(self) -> int:
        return self._record.samples

    def add(self, result: Result, u: Array, y: Array, z: Array) -> None:
        self._record.add(result, u, y)
        if self._scale_use:
            self._scale_use.add(u, y, result.status & Status.OUTLIER != 0)
        columns, accepted = np.hstack([u, y, z]), result.status & Status.BAD_SAMPLE == 0
        self._missing += int((~np.isfinite(columns)).any(axis=1).sum())
        self._energy += np.square(columns[accepted]).sum(axis=0)
        for bit in Status:
            self._statuses[bit] += int(np.count_nonzero(result.status & bit.value))
        residuals = result.residual.reshape(len(accepted), -1)[accepted]
        self._recent = np.vstack([self._recent, residuals[-_RECENT:]])[-_RECENT:]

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
        spec = module.spec.timed(logged_sample_time)
        variance = module.variance() if Op.VARIANCE in module._operations else None
        if use := self._scale_use:
            variance = scales.variance_of(module)
        theta = self._record.latest["theta"]
        memory = memory_of(spec, variance)
        # The first errors are those of an estimator that knows nothing yet.
        recent = min(max(round(3 * min(memory, _RECENT)), 300), len(self._recent) // 2 + 1)
        noise = noise_deviation(self._recent[-recent:])
        known = variance is not None and (use or has_uncertainty(spec)) and len(self._recent) > spec.n
        deviations = standard_deviations(spec, variance, noise) if known and variance is not None else None
        accepted = self.samples - self._statuses[Status.BAD_SAMPLE]
        if variance is None:
            restraint = find_small_steps(spec, float(np.max(self._energy)) / max(accepted, 1))
        elif use:
            restraint = scales.held_back(spec, variance, accepted)
        else:
            restraint = find_restraint(spec, theta, variance, deviations, accepted)
        of_scales = tuple(use.doubts(inputs + outputs, theta)) if use else ()
        ending = Ending(module, memory, accepted, restraint, of_scales)
        verdict = judge(spec, self._record, ending, inputs, outputs)
        if mistimed := wrong_sample_time(spec, logged_sample_time):
            verdict = replace(verdict, doubts=[mistimed, *verdict.doubts])
        if not spec.pipeline.sample.predicts:  # the first quantities are the parameters
            deviations = self._record.latest["value_deviation"][: spec.n].copy()
            deviations[deviations == 0] = np.nan
        if deviations is not None:
            deviations[np.isin(spec.parameter_names, list(verdict.withheld))] = np.nan
        compared, excited = verdict.comparison, verdict.last_excited
        facts = {
            "name": spec.name,
            "verdict": {"level": verdict.level, "causes": verdict.causes, "text": verdict.text},
            "samples": self.samples,
            "missing": self._missing,
            "outliers": self._statuses[Status.OUTLIER],
            "status_counts": {str(bit.name): self._statuses[bit] for bit in Status},
            "sample_time": spec.sample_time,
            **_estimate(spec, self._record.latest, verdict),
            "standard_deviation": None if deviations is None else _by_name(spec, deviations),
            "noise": _finite(noise),
            "prediction_fit": compared and compared.prediction_fit,
            "simulation_fit": compared and compared.simulation_fit,
            "judged_samples": compared and compared.samples[[0, -1]].tolist(),
            "last_excited": None
            if excited is None
            else {"sample": int(excited["sample"]), **_estimate(spec, excited, verdict)},
            "warnings": verdict.warnings,
        }
        return facts | ({"scales": use.facts(inputs + outputs)} if use else {}), verdict


def summary_of(module: Estimator, u: Array, y: Array, z: Array) -> dict[str, Any]:
    """What `run` would say of a log that is in memory."""
    spec, tally = module.spec, Tally(module.spec)
    module.init()
    tally.add(module.run(u, y if y.size else None, z, quantities=True), u, y, z)
    inputs = spec.model.signal_names or [f"u{index + 1}" for index in range(u.shape[1])]
    return tally.summarise(module, list(inputs), ["y"] * y.shape[1])[0]


def _estimate(spec: Spec, row: Array, verdict: Verdict) -> dict[str, Any]:
    """Of one row of the record."""
    theta = row["theta"]
    finite = bool(np.isfinite(theta).all())
    dynamic = spec.model.dynamic and finite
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
        "equation": analysis.equation(spec, theta) if finite else [],
        "poles": [
            {
                "real": mode.pole.real,
                "imaginary": mode.pole.imag,
                "time_constant": mode.time_constant,
                "frequency": mode.frequency,
                "damping": mode.damping,
            }
            for mode in (analysis.modes(spec, theta) if dynamic else [])
        ],
        "gain": analysis.gains(spec, theta) if dynamic else [],
    }


def _by_name(spec: Spec, values: Array) -> dict[str, float | None]:
    return dict(zip(spec.parameter_names, map(_finite, values), strict=True))


def _finite(value: float) -> float | None:
    """JSON has no NaN."""
    return float(value) if math.isfinite(value) else None
