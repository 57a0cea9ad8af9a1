"""Runs a candidate's compiled estimator over the log, compiling as few modules as it can."""

from dataclasses import dataclass

import numpy as np

from codegen.study.families.regression.fitting.free_run import history_length
from codegen.study.families.regression.fitting.signals import Signals
from codegen.study.families.regression.tune.choices import Candidate, Choices
from codegen.study.tune.trial_module import build_trial
from pyref import EstigenError, Estimator, Status, load_spec
from pyref.core.script import Op, Script
from pyref.families.regression.pipeline import PolynomialSpec
from pyref.precision import Array

_RUNS_OF_A_MODULE = 20


@dataclass(frozen=True)
class Trial:
    candidate: Candidate
    spec: PolynomialSpec
    errors: Array  # each from before the estimator saw that sample
    early_theta: Array  # from before the last third of the log
    theta: Array
    scatter: float  # of the parameters over the last half, as a share of their size; at most 1
    variance: Array | None
    refused: int


def _scatter(theta: Array) -> float:
    with np.errstate(all="ignore"):
        return float(np.fmin(theta.std(axis=0) / np.abs(theta.mean(axis=0)), 1.0).mean())


class Bench:
    def __init__(self, choices: Choices, signals: Signals) -> None:
        self._choices, self._signals = choices, signals
        self._modules: dict[str, Estimator] = {}
        self.split = 2 * len(signals) // 3

    def run(
        self,
        candidate: Candidate,
        spec: PolynomialSpec,
        spikes: Array | None = None,
        wake: Array | None = None,
    ) -> Trial:
        """`spikes` are hidden from the estimator, and it learns nothing from the samples in `wake`."""
        signals, module = self._signals, self._module(spec, candidate.knob)
        u = signals.u.copy()
        for column, delay in enumerate(spec.model.nk):
            before = np.full(delay, u[0, column] if spec.pipeline.level_memory else 0.0)
            u[:, column] = np.r_[before, u[:, column]][: len(u)]
        y = signals.y if spikes is None else np.where(spikes, np.nan, signals.y)
        if (given := signals.z.shape[1]) != spec.instruments:
            raise EstigenError(f"this spec takes {spec.instruments} columns in --z, but got {given}.")
        script = Script.of(spec, Op.UPDATE, u, y[:, None], signals.z)
        # The zeros that the delay lines start with are no data, and would bias theta for a long time.
        script.ops[: min(history_length(spec.model), len(signals) // 5)] = Op.HOLD
        if wake is not None and not spec.pipeline.models_sensor_noise:
            script.ops[wake] = Op.HOLD
        trace = module._replay(script, spec.n * spec.format.dtype.itemsize)
        units = spec.pipeline.units
        theta = units.decode_theta(trace.states.view(spec.format.dtype))
        return Trial(
            candidate,
            spec,
            errors=signals.y - units.decode_output(trace.values[:, 0]),
            early_theta=theta[self.split - 1].astype(np.float64),
            theta=theta[-1].copy(),
            scatter=_scatter(theta[len(theta) // 2 :].astype(np.float64)),
            variance=module.variance() if spec.pipeline.has_variance else None,
            refused=int(np.count_nonzero(trace.status & Status.BAD_SAMPLE)),
        )

    def _module(self, spec: PolynomialSpec, knob: float | None) -> Estimator:
        """One compiled module serves every delay, by shifting the input, and every value of the knob."""
        tables = spec.to_dict()
        tables = {key: tables[key] for key in ("precision", "model", "estimator", "guards")}
        if spec.model.nk:
            tables["model"]["nk"] = 0
        if knob is not None:
            for name in (spec.pipeline.knob, "forgetting_start"):
                if not self._choices.is_given("estimator", name or ""):
                    tables["estimator"].pop(name, None)
            if "forgetting_start" in tables["estimator"]:
                tables["estimator"]["forgetting"] = knob
        shared = load_spec(tables | {"code": {"unroll": False}})
        if (key := shared.to_toml()) not in self._modules:
            self._modules[key] = build_trial(shared, len(self._signals) * _RUNS_OF_A_MODULE)
        module = self._modules[key]
        module.init()
        if knob is not None:
            getattr(module, f"set_{spec.pipeline.knob}")(knob)
        return module
