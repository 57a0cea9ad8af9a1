"""Sayed, Garulli, Nascimento and Chandrasekaran: Figures 1 to 4, and the recursions of sections 5 and 6."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codegen.study.papers.findings import Finding, Line, Panel, Rerun, near
from codegen.study.papers.lab import Lab, error_norm, samples, truth_of
from pyref import batch
from pyref.papers import sayed
from pyref.papers.base import Array, Dataset

FIR_RUNS = 10
TRIALS = 40
NOISES = (0.0, 0.1, 1.0, 3.0)
# Long-run values of min-max error over RLS error at each noise level, and the margin for 40 trials.
REFERENCE_RATIOS = {
    2: ((1.33, 0.91, 0.30, 0.25), 0.1),
    3: ((1.03, 1.02, 1.01, 0.96), 0.05),
    4: ((1.06, 1.06, 1.03, 0.98), 0.05),
}
PRINTED_ETA = {2: 1.34, 3: 1.1, 4: 1.79}
UNDERSPECIFIED = (
    "The paper omits the regressors' law, the noise and the length, and its text gives no result. With ours, "
    "min-max has no general advantage; it gains in Figure 2 by shrinking towards a truth that is almost zero."
)
MISPRINT = "The caption's epsilon and lambda do not give its eta. The runs use the printed eta."


def figure_1(lab: Lab) -> Rerun:
    runs = [sayed.square_wave(rng) for rng in lab.generators("square wave", FIR_RUNS)]
    worst_case = np.array([lab.path(sayed.FIR_MINMAX, data) for data in runs])
    time = np.arange(12, len(runs[0].y) + 1)  # the two taps are alike until the wave first switches
    total = np.array([[batch.total_least_squares(data.u[:t], data.y[:t]) for t in time] for data in runs])
    ordinary = np.array([batch.least_squares(data.u, data.y) for data in runs])

    def mean_error(estimates: Array) -> float:
        return float(error_norm(estimates, runs[0]).mean())

    quiet = [sayed.square_wave(rng, noise=0.1) for rng in lab.generators("quiet square wave", FIR_RUNS)]
    quiet_worst_case = np.array([lab.path(sayed.FIR_MINMAX, data)[-1] for data in quiet])
    quiet_total = np.array([batch.total_least_squares(data.u, data.y) for data in quiet])
    findings = [
        Finding("min-max error", mean_error(worst_case[:, -1]), 0.05, 0.2, published="below TLS"),
        Finding("TLS error", mean_error(total[:, -1]), 0.4, published="above min-max"),
        Finding("ordinary LS error", mean_error(ordinary)),
        Finding("min-max error, a tenth of the output noise", mean_error(quiet_worst_case)),
        Finding("TLS error, a tenth of the output noise", mean_error(quiet_total)),
    ]

    worst_case, panels = worst_case[:, time - 1], []
    for tap, truth in enumerate(truth_of(runs[0])):
        lines = [
            Line("min-max", time, worst_case[:, :, tap].mean(axis=0)),
            Line("TLS", time, total[:, :, tap].mean(axis=0), "--"),
            Line("truth", time, np.full(len(time), truth), "k:"),
        ]
        panels.append(Panel(f"x{tap + 1}", "sample", "mean estimate", lines, y_range=(-1.5, 3.0)))
    residuals = np.mean([_residuals(*run, time) for run in zip(runs, worst_case, total, strict=True)], axis=0)
    lines = [
        Line("min-max, worst case", time, residuals[0]),
        Line("TLS, corrected", time, residuals[1], "--"),
    ]
    panels.append(Panel("Residuals", "sample", "mean norm", lines))
    return Rerun(f"The norm of the last error, mean of {FIR_RUNS} runs.", findings, panels)


def figures_2_to_4(lab: Lab) -> Rerun:
    findings, panels = [], []
    for number, caption in sayed.CAPTIONS.items():
        name, printed = f"Figure {number}", PRINTED_ETA[number]
        eta = caption.error_bound / math.sqrt(1 - sayed.FORGETTING)
        reason = MISPRINT if number == 2 else None
        findings.append(near(f"{name}: eta", eta, printed, 0.05, published=str(printed), reason=reason))
        references, margin = REFERENCE_RATIOS[number]
        ratios, lines = [], []
        for colour, (noise, reference) in enumerate(zip(NOISES, references, strict=True)):
            runs = [sayed.perturbed(rng, caption, noise) for rng in lab.generators(f"{name} {noise}", TRIALS)]
            worst_case, plain = (
                np.mean([error_norm(lab.path(spec, data), data) for data in runs], axis=0)
                for spec in (caption.spec, sayed.RLS)
            )
            ratios.append(float(worst_case[104::5].mean() / plain[104::5].mean()))
            findings.append(near(f"{name}: min-max over RLS, noise {noise:g}", ratios[-1], reference, margin))
            if noise in (0.1, 1.0):
                time = samples(len(plain))
                lines.append(Line(f"min-max, noise {noise:g}", time, worst_case, f"C{colour - 1}-"))
                lines.append(Line(f"RLS, noise {noise:g}", time, plain, f"C{colour - 1}--"))
        quantity = f"{name}: the same, mean over the noise levels"
        findings.append(Finding(quantity, float(np.mean(ratios)), published="a plot", reason=UNDERSPECIFIED))
        panels.append(Panel(name, "sample", "mean error norm", lines, log_y=True))
    method = (
        f"Ratios of error norms, each a mean over {TRIALS} trials and every fifth sample from 105 to 300."
    )
    return Rerun(method, findings, panels)


def recursions(lab: Lab) -> Rerun:
    caption, limits = sayed.CAPTIONS[3], {1: 1.5e-2, 2: 1.2e-3, 3: 1e-4}
    exact, approximate = [], []
    for rng in lab.generators("recursions", 10):
        x = 3 * rng.standard_normal((200, len(caption.truth)))
        problem = (x, x @ caption.truth + rng.standard_normal(len(x)), caption.eta)
        optimum = batch.minmax_path(*problem, forgetting=sayed.FORGETTING)
        exact.append(_relative_gap(batch.sayed_exact(*problem, forgetting=sayed.FORGETTING)[5:], optimum[5:]))
        paths = [batch.sayed_approximate(*problem, forgetting=sayed.FORGETTING, iterations=p) for p in limits]
        approximate.append([_relative_gap(path[55:], optimum[55:]) for path in paths])
    findings = [Finding("exact recursion (15)", float(np.max(exact)), high=9e-14, published="exact")]
    for (passes, limit), gap in zip(limits.items(), np.max(approximate, axis=0), strict=True):
        findings.append(
            Finding(f"approximate recursion (20), p = {passes}", gap, high=limit, published="close")
        )
    method = (
        "The references in pyref.batch: the worst relative distance from the batch solution in 10 runs, "
        "for (20) after sample 55."
    )
    return Rerun(method, findings)


def _relative_gap(path: Array, optimum: Array) -> float:
    return float((np.linalg.norm(path - optimum, axis=1) / np.linalg.norm(optimum, axis=1)).max())


def _residuals(data: Dataset, worst_case: Array, total: Array, time: NDArray[np.integer[Any]]) -> list[Array]:
    """The largest residual that min-max allows, and what is left once TLS has corrected the regressors."""

    def norms(path: Array) -> Array:
        return np.array([np.linalg.norm((data.u @ x - data.y)[:t]) for t, x in zip(time, path, strict=True)])

    eta = sayed.FIR_MINMAX["estimator"]["error_bound"] * np.sqrt(time)
    return [
        norms(worst_case) + eta * np.linalg.norm(worst_case, axis=1),
        norms(total) / (1 + (total**2).sum(axis=1)),
    ]
