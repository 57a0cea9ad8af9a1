"""Kozłowski and Kowalczuk (2024): Tables 1 and 2, and the tracking of Figures 6 and 7."""

import math

import numpy as np
from numpy.polynomial import Polynomial

from codegen.study.papers.findings import Finding, Line, Panel, Rerun, near
from codegen.study.papers.lab import Lab, samples, truth_of
from pyref import batch
from pyref.papers import kozlowski
from pyref.papers.base import Array, Dataset

FIT_RUNS = 30
TRACKING_RUNS = 100

TABLE_1 = {
    "LS": (-0.5753, 151.4144, -844.3762, 1805.7320, -1767.9299, 658.1648),
    "SLA": (-0.7214, 123.8066, -411.6575, 308.3843, 115.5361, -135.1215),
    "LA": (-0.7347, 123.9808, -413.9981, 316.6720, 104.9884, -130.6854),
    "simplex": (-0.7317, 123.8682, -412.9612, 313.5116, 108.7346, -132.2009),
}
TABLE_2 = {"SLA": (6.43, 1.46, 14.23), "LS": (6.53, 1.17, 12.22)}
TABLE_2_MARGINS = {"omega": 0.03, "zeta": 0.02, "Omega": 0.12}


def table_1(lab: Lab) -> Rerun:
    runs = _fit_runs(lab)
    fits = [_fits(data, lab.has_scipy) for data in runs]
    x = runs[0].u

    def gap(name: str, column: str) -> float | None:
        if name not in fits[0]:
            return None
        return max(float(np.abs(x @ (fit[name] - TABLE_1[column])).max()) for fit in fits)

    findings = []
    for name, coefficients in TABLE_1.items():
        for power, published in enumerate(coefficients):
            mean = float(np.mean([fit[name][power] for fit in fits])) if name in fits[0] else None
            findings.append(Finding(f"{name}: c{power}", mean, published=f"{published:.4f}", digits=5))
        limit = 0.04 if name == "LS" else 0.1
        findings.append(Finding(f"{name}: gap to the published curve", gap(name, name), None, limit, "0"))
    iterations = [batch.iterative_sla(x, data.y, alpha=kozlowski.ALPHA).iterations for data in runs]
    findings += [
        Finding("SLA: median iterations", float(np.median(iterations)), 13, 17, published="13"),
        Finding("damped Gauss-Newton: gap to the published SLA curve", gap("Gauss-Newton", "SLA"), high=0.1),
        Finding("damped Huber, threshold 0.05: the same gap", gap("Huber", "SLA"), high=0.1),
    ]
    lines = [Line("measured", x[:, 1], runs[0].y, "k.")]
    lines += [Line(name, x[:, 1], x @ fits[0][name]) for name in ("LS", "SLA")]
    method = (
        f"{FIT_RUNS} runs. The coefficients are means; they are ill-conditioned, so the verdict rests on the "
        "largest gap between the curves at any sample of any run."
    )
    return Rerun(method, findings, [Panel("Figure 4", "time (s)", "y", lines)])


def table_2(lab: Lab) -> Rerun:
    fits = [_fits(data, with_simplex=False) for data in _fit_runs(lab)]
    means = {name: np.mean([damped_sine(fit[name]) for fit in fits], axis=0) for name in TABLE_2}
    implied = damped_sine(np.array(TABLE_1["LS"]))
    conflict = (
        "The paper's tables disagree: its LS coefficients in Table 1 give "
        f"zeta = {implied[1]:.2f} and Omega = {implied[2]:.2f}."
    )
    findings = []
    for name, row in TABLE_2.items():
        for index, (symbol, margin) in enumerate(TABLE_2_MARGINS.items()):
            reason = conflict if name == "LS" and symbol != "omega" else None
            value, quantity = means[name][index], f"{name}: {symbol}"
            findings.append(
                near(quantity, value, row[index], margin, published=str(row[index]), reason=reason, digits=4)
            )
            if reason:
                findings.append(
                    near(f"{quantity}, against Table 1", value, round(implied[index], 2), margin, digits=4)
                )
    return Rerun(f"Means of {FIT_RUNS} runs. The signal has omega 6.4, zeta 1.5 and Omega 15.", findings)


def tracking(lab: Lab) -> Rerun:
    # name: spec, accepted RMS error, and what the paper says of its plot
    estimators = {
        "LS": (kozlowski.LS, 0.24, 0.255, "thrown off"),
        "SLA": (kozlowski.SLA, None, 0.04, "tracks"),
        "LA": (kozlowski.LA, None, 0.09, None),
        **{f"Huber {variant.upper()}": (spec, None, 0.03, None) for variant, spec in kozlowski.HUBER.items()},
        "window of 50, absolute loss": (kozlowski.WINDOW, None, 0.03, None),
    }
    runs = [kozlowski.tracking(rng) for rng in lab.generators("tracking", TRACKING_RUNS)]
    findings = []
    for name, (spec, low, high, claim) in estimators.items():
        errors = np.array([(lab.path(spec, data) - truth_of(data))[49:] for data in runs])
        rms = np.sqrt(np.mean(errors**2, axis=(1, 2)))
        findings.append(Finding(f"{name}: RMS error", float(rms.max()), low, high, claim))

    time, panels = samples(len(runs[0].y)), []
    for title, spec in (("Figure 6: LS", kozlowski.LS), ("Figure 7: SLA", kozlowski.SLA)):
        path = lab.path(spec, runs[0])
        lines = [Line(name, time, path[:, index]) for index, name in enumerate(("a1", "a2", "b1", "b2"))]
        lines += [Line(None, time, column, "k:") for column in truth_of(runs[0]).T]
        panels.append(Panel(title, "sample", "estimate (dotted: truth)", lines, y_range=(-1.5, 1.5)))
    return Rerun(
        f"The worst of {TRACKING_RUNS} runs, over all parameters and samples 50 to 300.", findings, panels
    )


def damped_sine(coefficients: Array) -> tuple[float, float, float]:
    """omega, zeta and Omega of Omega exp(-zeta t) sin(omega t), from the quintic's zeros and extremes."""
    curve = Polynomial(coefficients)

    def root_near(polynomial: Polynomial, time: float) -> float:
        return float(min(map(complex, polynomial.roots()), key=lambda root: abs(root - time)).real)

    omega = math.pi / (root_near(curve, 0.98) - root_near(curve, 0.49))
    peak, trough = root_near(curve.deriv(), 0.2), root_near(curve.deriv(), 0.7)
    at_peak, at_trough = (float(curve(time)) / math.sin(omega * time) for time in (peak, trough))
    zeta = math.log(at_peak / at_trough) / (trough - peak)
    return omega, zeta, at_peak * math.exp(zeta * peak)


def _fit_runs(lab: Lab) -> list[Dataset]:
    return [kozlowski.polynomial(rng) for rng in lab.generators("polynomial", FIT_RUNS)]


def _fits(data: Dataset, with_simplex: bool) -> dict[str, Array]:
    x, y = data.u, data.y
    fits = {
        "LS": batch.least_squares(x, y),
        "SLA": batch.iterative_sla(x, y, alpha=kozlowski.ALPHA, tolerance=1e-3).theta,
        "LA": batch.iterative_la(x, y, e_min=1e-8, tolerance=1e-3).theta,
        "Gauss-Newton": batch.gauss_newton(x, y, alpha=kozlowski.ALPHA).theta,
        "Huber": batch.huber(x, y, c=0.05, scale=1.0).theta,
    }
    return fits | {"simplex": batch.least_absolute(x, y)} if with_simplex else fits
