"""Bako (2016): Figures 1 to 5 and Table 1."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from codegen.study.papers.findings import Finding, Line, Panel, Rerun, near
from codegen.study.papers.lab import Lab, relative_error, samples
from pyref import batch
from pyref.papers import bako
from pyref.papers.base import Array, Dataset, Table

RUNS = 100
QUICK_L1_RUNS = 10  # a linear program takes far longer than a recursive run
L1_DECIDING_PERIODS = (10, 20)  # these always get all the runs
PERIODS = (1, 2, 4, 5, *range(10, 101, 10))
SOLVED = 1e-2  # relative error below which a run counts as solved
START_UP = 1000  # samples that the diagnostics leave out
L1 = "batch l1"

UNSTATED_SYSTEMS = (
    "The paper does not state its random systems. In ours the gross errors pass through the plant into the "
    "regressor, and convergence is slow. Four times the samples reach T = 20, but not 70."
)
UNSTATED_AVERAGE = (
    "The paper does not say over which samples it takes mu and gamma; with the start-up included, (19) never "
    "holds. Our share does not depend on eps0, and varies by a few points from one set of runs to the next."
)
NEAR_TIE = "At T = 10 the two errors are within a few percent of each other, so the seed can reverse them."

# eps0: share in which (19) holds, r0^2, r1^2, relative error
TABLE_1 = {
    1e-2: (92, 0.3, 7.4, 3.6e-7),
    1e-5: (94, 9.9e-5, 1e-3, 2.1e-10),
    1e-10: (97, 3.3e-9, 6.8e-8, 7.5e-15),
    1e-15: (98, 3.7e-14, 7.9e-13, 1.8e-16),
}


@dataclass(frozen=True)
class Sweep:
    """The last relative error of each run, by estimator and by T."""

    errors: dict[str, dict[int, list[float]]]

    def solved(self, name: str, period: int) -> float:
        return _percent_solved(self.errors[name][period])

    def mean(self, name: str, period: int) -> float | None:
        return float(np.mean(self.errors[name][period])) if name in self.errors else None

    def reach(self, name: str) -> int:
        """The last T before the first at which fewer than 90% of the runs are solved."""
        failing = next((i for i, period in enumerate(PERIODS) if self.solved(name, period) < 90), None)
        return (0, *PERIODS)[-1 if failing is None else failing]

    def panels(self) -> list[Panel]:
        means = [
            Line(name, PERIODS, [np.mean(runs) for runs in by_period.values()], ".-")
            for name, by_period in self.errors.items()
        ]
        shares = [Line(name, PERIODS, [self.solved(name, T) for T in PERIODS], ".-") for name in self.errors]
        x_label = "T (one clean sample in T)"
        return [
            Panel("Mean error after 5000 samples", x_label, "relative error", means, log_y=True),
            Panel("Runs that end below 0.01", x_label, "%", shares),
        ]


def figure_1(lab: Lab) -> Rerun:
    sweep = _sweep(lab, bako.dynamic, {"RW-RLS": (bako.DYNAMIC_RW_RLS, "float64")}, bako.DYNAMIC_RLS)
    findings = [
        Finding("RW-RLS works up to T", sweep.reach("RW-RLS"), 70, published="70", reason=UNSTATED_SYSTEMS),
        Finding("batch l1, mean error at T = 10", sweep.mean(L1, 10), high=SOLVED, published="works"),
        Finding("batch l1, mean error at T = 20", sweep.mean(L1, 20), low=SOLVED, published="fails"),
        Finding("RLS works up to T", sweep.reach("RLS"), 1, 1, published="1"),
        Finding("RW-RLS, % solved at T = 2", sweep.solved("RW-RLS", 2), 95),
    ]
    for period, low, high in ((5, 63, 100), (10, 26, 66)):
        findings.append(
            Finding(f"RW-RLS, % solved at T = {period}", sweep.solved("RW-RLS", period), low, high)
        )
    for period in (20, 70):
        longer = (bako.dynamic(rng, period, 20_000) for rng in lab.generators(f"longer {period}", RUNS))
        errors = [float(relative_error(lab.path(bako.DYNAMIC_RW_RLS, data)[-1], data)) for data in longer]
        findings.append(Finding(f"RW-RLS, % solved at T = {period}, 20,000 samples", _percent_solved(errors)))
    return Rerun(_sweep_method(lab), findings, sweep.panels())


def figure_2(lab: Lab) -> Rerun:
    robust = {"RW-RLS": (bako.STATIC_RW_RLS, "float64"), "RW-RLS, float32": (bako.STATIC_RW_RLS, "float32")}
    sweep = _sweep(lab, bako.static, robust, bako.STATIC_RLS)
    findings = [
        Finding(f"{name} works up to T", sweep.reach(name), 70, published="70 or more") for name in robust
    ]
    findings += [
        *(Finding(f"batch l1, mean error at T = {T}", sweep.mean(L1, T)) for T in L1_DECIDING_PERIODS),
        Finding("RLS works up to T", sweep.reach("RLS"), 1, 1),
    ]
    return Rerun(_sweep_method(lab), findings, sweep.panels())


def table_1(lab: Lab) -> Rerun:
    findings = []
    for eps0, (share, r0_squared, r1_squared, error) in TABLE_1.items():
        spec, name = bako.TABLE_1[eps0], f"eps0 = {eps0:.0e}"
        errors, single, radii = [], [], []
        for rng in lab.generators("impulses", RUNS):
            data = bako.impulses(rng)
            theta, found = _diagnose(lab, spec, data)
            errors.append(relative_error(theta[-1], data))
            single.append(relative_error(lab.path(spec, data, "float32")[-1], data))
            if found.holds:
                radii.append((found.r0**2, found.r1**2))
        r0, r1 = np.median(radii, axis=0) if radii else (np.inf, np.inf)
        holds_in = 100 * len(radii) / RUNS
        findings += [
            _tenfold(f"{name}: median error", float(np.median(errors)), error),
            Finding(f"{name}: (19) holds, %", holds_in, share - 5, 100, str(share), UNSTATED_AVERAGE),
            _tenfold(f"{name}: median r0^2", r0, r0_squared, UNSTATED_AVERAGE),
            _tenfold(f"{name}: median r1^2", r1, r1_squared, UNSTATED_AVERAGE),
            Finding(f"{name}: median error in float32", float(np.median(single)), high=10 * max(error, 5e-8)),
        ]
    method = (
        f"The same {RUNS} runs for each eps0; the paper gives means. Mu and gamma are the worst after sample "
        f"{START_UP}, and the radii are of the runs in which (19) holds."
    )
    return Rerun(method, findings)


def figures_3_and_4(lab: Lab) -> Rerun:
    spec = bako.STATIC_RW_RLS
    runs = [_diagnose(lab, spec, bako.impulses(rng))[1] for rng in lab.generators("gamma and mu", 10)]
    gamma = float(np.median([found.gamma_t for found in runs])) * spec["estimator"]["eps0"]
    mu = float(np.median([found.mu_t for found in runs]))
    time = samples(bako.SAMPLES)
    return Rerun(
        "Medians over all samples of 10 runs of Table 1's data; the first run is drawn.",
        [
            Finding("gamma times eps0", gamma, 3, 30, published="about 10"),
            Finding("mu", mu, 1, 2, published="a little over 1"),
        ],
        [
            Panel("Figure 3", "sample", "gamma(t)", [Line(None, time, runs[0].gamma_t)], log_y=True),
            Panel("Figure 4", "sample", "mu(t)", [Line(None, time, runs[0].mu_t)], log_y=True),
        ],
    )


def figure_5(lab: Lab) -> Rerun:
    findings, panels = [], []
    for period, expected in ((10, 0.12), (20, 0.19)):
        curves, batch_errors = [], []
        for rng in lab.generators(f"dense noise {period}", RUNS):
            data = bako.static(rng, period, snr_db=10.0)
            curves.append(relative_error(lab.path(bako.NOISY_RW_RLS, data), data))
            if lab.has_scipy:
                batch_errors.append(relative_error(batch.least_absolute(data.u, data.y), data))
        curve = np.mean(curves, axis=0)
        settled = float(curve[-1000:].mean())
        lines, ratio = [Line("RW-RLS", samples(bako.SAMPLES), curve)], None
        if batch_errors:
            ratio = float(np.mean(batch_errors)) / settled
            lines.append(Line(L1, [1, bako.SAMPLES], [np.mean(batch_errors)] * 2, "--"))
        quantity = f"T = {period}: batch l1 error over RW-RLS error"
        findings += [
            near(f"T = {period}: RW-RLS error", settled, expected, expected / 4),
            Finding(quantity, ratio, high=1, published="below 1", reason=NEAR_TIE, digits=4)
            if period == 10
            else Finding(quantity, ratio, low=1, published="above 1"),
        ]
        panels.append(Panel(f"T = {period}", "sample", "mean relative error", lines, log_y=True))
    return Rerun(f"Means of {RUNS} runs; for RW-RLS, over the last 1000 samples too.", findings, panels)


def _sweep(
    lab: Lab,
    make: Callable[[np.random.Generator, int], Dataset],
    robust: dict[str, tuple[Table, str]],
    plain: Table,
) -> Sweep:
    errors: dict[str, dict[int, list[float]]] = {}
    for period in PERIODS:
        for number, rng in enumerate(lab.generators(f"{make.__name__} {period}", RUNS)):
            data = make(rng, period)
            last = {name: lab.path(spec, data, precision)[-1] for name, (spec, precision) in robust.items()}
            last["RLS"] = lab.path(plain, data)[-1]
            if lab.has_scipy and (lab.full or number < QUICK_L1_RUNS or period in L1_DECIDING_PERIODS):
                last[L1] = batch.least_absolute(_regressors(plain["model"], data), data.y)
            for name, theta in last.items():
                errors.setdefault(name, {}).setdefault(period, []).append(float(relative_error(theta, data)))
    return Sweep(errors)


def _sweep_method(lab: Lab) -> str:
    fewer = "" if lab.full else f" ({QUICK_L1_RUNS} for batch l1, except at T = 10 and 20)"
    return (
        f"{RUNS} runs for each T{fewer}. A run is solved if its last relative error is below {SOLVED}; "
        "an estimator works while it solves 90%."
    )


def _regressors(model: Table, data: Dataset) -> Array:
    if model["kind"] == "regression":
        return data.u
    return batch.arx_regressors(data.u, data.y, model["na"], model["nb"], model["nk"])


def _percent_solved(errors: list[float]) -> float:
    return 100 * sum(error < SOLVED for error in errors) / len(errors)


def _diagnose(lab: Lab, spec: Table, data: Dataset) -> tuple[Array, batch.Diagnostics]:
    result = lab.run(spec, data)
    constants = {key: spec["estimator"][key] for key in ("forgetting", "eps0", "p0")}
    found = batch.bako_diagnostics(data.u, result.residual, bako.IMPULSE_TIMES, skip=START_UP, **constants)
    return np.asarray(result.theta, dtype=np.float64), found


def _tenfold(quantity: str, measured: float, published: float, reason: str | None = None) -> Finding:
    return Finding(quantity, measured, published / 10, published * 10, f"{published:.2g}", reason)
