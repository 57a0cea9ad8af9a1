"""The lecture notes "Recursive Identification Methods": the recursive mean and the three examples.

The notes give plots and words only. Each accepted range is our long-run mean, plus or minus half the
deviation of a single run.
"""

from collections.abc import Callable

import numpy as np

from codegen.study.papers.findings import Finding, Line, Panel, Rerun, near
from codegen.study.papers.lab import Lab, samples, truth_of
from pyref import batch
from pyref.papers import lecture
from pyref.papers.base import Array, Dataset, Table

RUNS = 100
METHOD = f"Means of {RUNS} runs; the first run is drawn."

# p0: the notes' word, then b's mean and deviation at samples 25 and 250
INITIAL = {
    0.01: ("slow", (0.183, 0.049), (0.712, 0.045)),
    0.1: ("slow", (0.692, 0.143), (0.961, 0.060)),
    1.0: ("quick", (0.959, 0.193), (0.996, 0.062)),
    10.0: ("quick", (0.997, 0.200), (0.999, 0.062)),
}


def mean(lab: Lab) -> Rerun:
    runs, time = _runs(lab, lecture.constant), samples(lecture.SAMPLES)
    paths = _paths(lab, lecture.MEAN, runs)[:, :, 0]
    gap = float(np.abs(paths - [np.cumsum(data.y) / time for data in runs]).max())
    lines = [Line("y", time, runs[0].y, "C7."), Line("RLS", time, paths[0])]
    return Rerun(
        f"The worst over all samples of {RUNS} runs, with p0 = 1e12.",
        [Finding("gap between RLS and the running mean", gap, high=1e-10, published="0")],
        [Panel("A constant in noise", "sample", "estimate", lines)],
    )


def initial_values(lab: Lab) -> Rerun:
    runs = _runs(lab, lecture.first_order)
    paths = {f"p0 = {p0:g}": _paths(lab, spec, runs) for p0, spec in lecture.INITIAL.items()}
    findings = []
    for (name, path), (word, *references) in zip(paths.items(), INITIAL.values(), strict=True):
        for sample, reference in zip((25, 250), references, strict=True):
            findings.append(
                _mean_near(f"{name}: b at sample {sample}", path[:, sample - 1, 1], reference, word)
            )
    return Rerun(METHOD, findings, _panels(paths, truth_of(runs[0]), (-1.5, 2.0)))


def forgetting(lab: Lab) -> Rerun:
    runs = _runs(lab, lecture.gain_drop)
    estimators = {
        "forgetting 1": (lecture.FORGETTING[1.0], (0.996, 0.062), "lags"),
        "forgetting 0.99": (lecture.FORGETTING[0.99], (0.721, 0.077), "nearer 0.5"),
        "forgetting 0.95": (lecture.FORGETTING[0.95], (0.503, 0.168), "nearest 0.5"),
        "Kalman": (lecture.KALMAN, (0.520, 0.128), None),
    }
    paths = {name: _paths(lab, spec, runs) for name, (spec, _, _) in estimators.items()}
    last = {name: path[:, -1, 1] for name, path in paths.items()}
    findings = [
        _mean_near(f"{name}: last b", last[name], reference, word)
        for name, (_, reference, word) in estimators.items()
    ]
    spread = float(last["forgetting 0.95"].std() / last["forgetting 1"].std())
    findings.append(Finding("deviation of b at 0.95 over that at 1", spread, 1, published="above 1"))
    return Rerun(METHOD, findings, _panels(paths, truth_of(runs[0]), (-1.5, 2.5)))


def bias(lab: Lab) -> Rerun:
    runs = _runs(lab, lecture.output_noise)
    specs = {"RLS": lecture.RLS, "RIV": lecture.RIV, "RPEM": lecture.RPEM}
    paths = {name: _paths(lab, spec, runs) for name, spec in specs.items()}
    references: dict[str, list[tuple[tuple[float, float], str | None]]] = {
        "RLS": [((-0.756, 0.014), "biased"), ((1.001, 0.030), None)],
        "RIV": [((-0.900, 0.031), "-0.9"), ((1.001, 0.031), "1")],
        "RPEM": [((-0.900, 0.002), "-0.9"), ((1.000, 0.014), "1"), ((-0.896, 0.011), "-0.9")],
    }
    findings = [
        _mean_near(f"{name}: last {'abc'[index]}", paths[name][:, -1, index], *reference)
        for name, row in references.items()
        for index, reference in enumerate(row)
    ]
    early = np.median(np.abs(paths["RPEM"][:, 249] - [lecture.A, 1.0, lecture.A]), axis=0)
    findings.append(
        Finding("RPEM: median error of c over a, sample 250", early[2] / early[0], 1, None, "above 1")
    )
    for name in ("RLS", "RIV"):
        gaps = [lab.path(specs[name], data, "float32")[-1] - _offline(specs[name], data) for data in runs]
        findings.append(
            Finding(f"{name} in float32: worst gap to batch", np.abs(gaps).max(), None, 1e-4, "0")
        )
    return Rerun(METHOD, findings, _panels(paths, truth_of(runs[0]), (-1.5, 1.8)))


def _runs(lab: Lab, make: Callable[[np.random.Generator], Dataset]) -> list[Dataset]:
    return [make(rng) for rng in lab.generators(make.__name__, RUNS)]


def _paths(lab: Lab, spec: Table, runs: list[Dataset]) -> Array:
    return np.array([lab.path(spec, data) for data in runs])


def _offline(spec: Table, data: Dataset) -> Array:
    x, p0 = batch.arx_regressors(data.u, data.y, 1, 1), spec["estimator"]["p0"]
    if "instruments" in spec["estimator"] and data.z is not None:
        return batch.instrumental_variables(x, data.y, data.z, p0=p0)
    return batch.least_squares(x, data.y, p0=p0)


def _mean_near(quantity: str, values: Array, reference: tuple[float, float], claim: str | None) -> Finding:
    centre, deviation = reference
    return near(quantity, float(values.mean()), centre, deviation / 2, published=claim, digits=4)


def _panels(paths: dict[str, Array], truth: Array, y_range: tuple[float, float]) -> list[Panel]:
    time = samples(next(iter(paths.values())).shape[1])
    truth = np.broadcast_to(truth, (len(time), 2))
    panels = []
    for index, parameter in enumerate("ab"):
        lines = [Line(name, time, path[0, :, index]) for name, path in paths.items()]
        lines.append(Line("truth", time, truth[:, index], "k:"))
        panels.append(Panel(parameter, "sample", "estimate", lines, y_range=y_range))
    return panels
