"""Our own experiments, on what the papers describe and do not test. Nothing here is published."""

import numpy as np

from codegen.study.papers.findings import Finding, Rerun
from codegen.study.papers.lab import Lab, error_norm, truth_of
from pyref import batch
from pyref.papers import stress
from pyref.papers.base import Array

RUNS = 100
FEW_RUNS = 20
SETTLED = 0.173  # a tenth of the step's norm


def step(lab: Lab) -> Rerun:
    findings = []
    for noisy, noise in ((False, "no noise"), (True, "10% outliers")):
        runs = [stress.parameter_step(rng, noisy) for rng in lab.generators(f"step, {noise}", RUNS)]
        for name, spec in stress.STEP_SPECS.items():
            slowest = max(
                _settling(error_norm(lab.path(spec, data), data)[stress.STEP_AT :]) for data in runs
            )
            findings.append(Finding(f"{name}, {noise}", slowest, high=349, digits=4))
    return Rerun(f"Samples until the error norm stays below {SETTLED}, worst of {RUNS} runs.", findings)


def instruments(lab: Lab) -> Rerun:
    runs = [stress.sensor_noise(rng) for rng in lab.generators("sensor noise", RUNS)]
    unbiased, biased = (
        np.array([error_norm(lab.path(spec, data)[-1], data) for data in runs])
        for spec in (stress.IV, stress.BIASED_LS)
    )
    findings = [
        Finding("RIV, auxiliary model: median", float(np.median(unbiased))),
        Finding("RIV, auxiliary model: worst", unbiased.max(), high=0.5),
        Finding("RLS: best", biased.min(), 0.9),
    ]
    return Rerun(f"The norm of the error after 2000 samples, in {RUNS} runs.", findings)


def minmax(lab: Lab) -> Rerun:
    findings = []
    for name, case in stress.FILTERS.items():
        limits = {"cubic": 1e-3 if name in ("threshold", "on-off") else 1e-4, "quadratic": 2e-2}
        gaps = []
        for rng in lab.generators(f"filter {name}", FEW_RUNS):
            data = case.make(rng)
            optimum = batch.minmax_path(data.u, data.y, case.eta, forgetting=case.forgetting)
            paths = np.array([lab.path(case.spec(method), data, "float32") for method in limits])
            gaps.append(np.linalg.norm(paths - optimum, axis=2)[:, 200:].max(axis=1))
        for (method, limit), gap in zip(limits.items(), np.max(gaps, axis=0), strict=True):
            findings.append(Finding(f"{name}, {method}", gap, high=limit, digits=2))
    return Rerun(
        f"The worst distance of float32 from the float64 batch optimum, after sample 200 of {FEW_RUNS} runs.",
        findings,
    )


def prediction_error(lab: Lab) -> Rerun:
    findings = []
    for name, plant in stress.PLANTS.items():
        runs = [plant.make(rng) for rng in lab.generators(f"plant {name}", FEW_RUNS)]
        for kind in ("rpem", "plr"):
            errors = [lab.path(plant.spec(kind), data, "float32")[-1] - truth_of(data) for data in runs]
            median = float(np.median(np.abs(errors).max(axis=1)))
            # Pseudo-linear regression need not converge, and on the last two plants it often does not.
            findings.append(
                Finding(f"{name}, {kind}", median, high=0.05 if kind == "rpem" else None, digits=2)
            )
    return Rerun(
        f"The largest parameter error after 5000 samples in float32, median of {FEW_RUNS} runs.", findings
    )


def _settling(errors: Array) -> int:
    return int(np.flatnonzero(~(errors < SETTLED)).max(initial=-1)) + 1
