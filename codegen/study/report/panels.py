"""Each kind of panel that a plot has. `panel` is a matplotlib Axes, and `points` are a history's."""

from typing import Any

import numpy as np

from codegen.study.fitting.score import fit, percent
from codegen.study.verdict.verdict import Comparison
from codegen.study.wording import FitPanel
from pyref.core.spec import Spec
from pyref.precision import Array
from pyref.status import Status

MEASURED, PREDICTED, SIMULATED, _OUTLIER, _GAP = "#8a8f98", "#0b63b6", "#1a7f37", "#d1342f", "#e69f00"
_FEW_MARKS, _LONG_RUN = 100, 15


def draw_output(panel: Any, time: Array, points: Array, index: int, name: str, limit: float) -> None:
    y, prediction = points["y"][:, index], points["prediction"][:, index]
    flagged = points["status"] & Status.OUTLIER != 0
    refused = points["status"] & Status.BAD_SAMPLE != 0
    # A long run of flags is a model that has lost the signal, and the trace must show where that went.
    in_run = np.convolve(flagged, np.ones(_LONG_RUN), "full")[_LONG_RUN // 2 :][: len(y)] > 0.75 * _LONG_RUN
    shown = np.where((flagged & ~in_run) | ~(np.abs(y) <= limit), np.nan, y)
    draw_line(panel, time, shown, color=MEASURED, linewidth=1.6, label="measured")
    draw_line(panel, time, prediction, color=PREDICTED, linewidth=0.7, label="predicted one step ahead")
    frame(panel, shown, 0.08)
    _mark_outliers(panel, time[flagged], y[flagged])
    if refused.any():
        foot = np.full(refused.sum(), 0.02)
        panel.plot(
            time[refused],
            foot,
            "|",
            color=_GAP,
            transform=panel.get_xaxis_transform(),
            label="missing or refused",
        )
    panel.set_ylabel(name[:40])
    panel.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, borderaxespad=0)


def draw_reading(panel: Any, time: Array, points: Array, index: int, name: str, legend: bool) -> None:
    """Only where it was taken, so that a slow sensor has a line too."""
    taken = np.isfinite(points["residual"][:, index])
    modelled = points["prediction"][taken, index]
    measured = modelled + points["residual"][taken, index]
    time, measured, modelled = _broken_at_gaps(time[taken], measured, modelled)
    draw_line(panel, time, measured, color=MEASURED, linewidth=1.6, label="measured")
    draw_line(panel, time, modelled, color=PREDICTED, linewidth=0.7, label="the model's, one reading ahead")
    frame(panel, np.nanquantile(measured, [0.002, 0.998]), 0.15)
    panel.set_ylabel(name[:20])
    if legend:
        panel.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)


def draw_miss(panel: Any, time: Array, points: Array, index: int, name: str) -> None:
    taken = np.isfinite(points["residual"][:, index])
    time, residuals = _broken_at_gaps(time[taken], points["residual"][taken, index])
    draw_line(panel, time, residuals, color=MEASURED, linewidth=0.6)
    reach = np.nanquantile(np.abs(residuals), 0.995)
    frame(panel, np.array([-reach, reach]), 0.25)
    panel.set_ylabel(name[:20])


def _broken_at_gaps(time: Array, *series: Array) -> list[Array]:
    steps = np.diff(time)
    gaps = 1 + np.flatnonzero(steps > _LONG_RUN * np.quantile(steps, 0.9) if len(steps) else steps)
    return [np.insert(values.astype(float), gaps, np.nan) for values in (time, *series)]


def draw_input(panel: Any, time: Array, points: Array, index: int, name: str, limit: float) -> None:
    u = points["u"][:, index]
    shown = np.where(np.abs(u) <= limit, u, np.nan)
    draw_line(panel, time, shown, color=MEASURED, linewidth=0.7)
    frame(panel, shown, 0.08)
    panel.set_ylabel(name[:20])


def draw_comparison(panel: Any, spec: Spec, comparison: Comparison, index: int, labels: FitPanel) -> None:
    assert comparison.modelled is not None
    time = comparison.samples * (spec.sample_time or 1)
    measured, modelled = comparison.measured[:, index], comparison.modelled[:, index]
    known = np.isfinite(measured + modelled)
    score = percent(fit(measured[known], (measured - modelled)[known]))
    draw_line(panel, time, measured, color=MEASURED, linewidth=1.6, label=labels.measured)
    panel.plot(time, modelled, color=SIMULATED, linewidth=0.9, label=labels.modelled)
    frame(panel, measured, 0.15)
    panel.set_ylabel(labels.axis)
    panel.set_title(f"{labels.title}: a fit of {score}", loc="left")
    panel.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)


def draw_line(panel: Any, time: Array, values: Array, **style: Any) -> None:
    """A value between two gaps has no line to either side, so it gets a dot."""
    known = np.pad(np.isfinite(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    dots = {"marker": ".", "markersize": 1.5 + 2.5 * style["linewidth"], "markeredgewidth": 0}
    panel.plot(time, values, **style, **(dots | {"markevery": alone.tolist()} if alone.any() else {}))


def _mark_outliers(panel: Any, time: Array, values: Array) -> None:
    """One that is off the scale sits on the edge, so that spikes do not flatten the signal."""
    low, high = panel.get_ylim()
    inside = (values >= low) & (values <= high)
    # Behind the trace, and the fainter the more there are.
    few = min(_FEW_MARKS / max(len(values), 1), 1.0)
    style: dict[str, Any] = {"color": _OUTLIER, "linestyle": "none", "clip_on": False, "zorder": 1.5}
    style |= {"markersize": 1.5 + 2 * few**0.5, "alpha": max(few**0.5, 0.25)}
    if inside.any():
        panel.plot(time[inside], values[inside], marker="x", label="outlier", **style)
    label = "outlier off the scale"
    for beyond, edge, marker in ((values > high, high, "^"), (values < low, low, "v")):
        if beyond.any():
            panel.plot(time[beyond], np.full(beyond.sum(), edge), marker=marker, label=label, **style)
            label = "_"


def draw_parameters(panel: Any, time: Array, points: Array, group: list[int], spec: Spec) -> None:
    names = [spec.parameter_names[index] for index in group]
    theta, band = points["theta"][:, group], 2 * points["deviation"][:, group]
    for name, values, width in zip(names, theta.T, band.T, strict=True):
        (line,) = panel.plot(
            time, values, linewidth=1, label=name, color=PREDICTED if len(group) == 1 else None
        )
        panel.fill_between(
            time, values - width, values + width, color=line.get_color(), alpha=0.18, linewidth=0
        )
    later = time >= time[-1] / 10  # the first steps are wild, and would set the scale
    reach = np.nan_to_num(np.nanmedian(band[later], axis=0))
    low, high = np.quantile(theta[later], [0.005, 0.995], axis=0)
    frame(panel, np.vstack([low - reach, high + reach]), 0.25)
    panel.set_ylabel(names[0] if len(group) == 1 else f"{names[0]} to {names[-1]}")
    if 1 < len(group) <= 10:
        panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8, labelspacing=0.15)


def draw_quantity(panel: Any, time: Array, points: Array, index: int, label: str, settles: bool) -> None:
    value, deviation, trusted = (points[part][:, index] for part in ("value", "value_deviation", "trusted"))
    value = np.where(trusted | (value != 0), value, np.nan)  # it is 0 where it is not defined
    panel.plot(time, value, linewidth=1, color=PREDICTED)
    band = np.where(deviation > 0, 2 * deviation, np.nan)
    panel.fill_between(time, value - band, value + band, color=PREDICTED, alpha=0.18, linewidth=0)
    whole_height = {"transform": panel.get_xaxis_transform(), "linewidth": 0, "zorder": 0}
    panel.fill_between(time, 0, 1, where=trusted, color=SIMULATED, alpha=0.1, **whole_height)
    # The first steps are wild, and would set the scale. So would the odd value near a pole of the formula.
    later = time >= time[-1] / 10
    shown = later & (trusted | (trusted.mean() < 0.5)) if settles else later | trusted
    if len(settled := value[shown & np.isfinite(value)]):
        low, high = np.quantile(settled, [0.02, 0.98] if settles else [0.001, 0.999])
        reach = np.nan_to_num(np.nanmedian(band))
        frame(panel, np.array([low - reach, high + reach, value[-1]]), 0.3 if settles else 0.1)
    panel.set_ylabel(label)


def draw_residuals(panel: Any, time: Array, points: Array, label: str) -> None:
    residuals, flagged = points["residual"], points["status"] & Status.OUTLIER != 0
    for values in residuals[~flagged].T:
        draw_line(panel, time[~flagged], values, color=MEASURED, linewidth=0.6)
    usual = np.abs(residuals[~flagged & (time >= time[-1] / 10)])
    frame(panel, np.r_[usual.ravel(), -usual.ravel()], 0.15)
    _mark_outliers(panel, time[flagged], residuals[flagged, 0])
    panel.set_ylabel(label)


def frame(panel: Any, values: Array, margin: float) -> None:
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
    room = margin * (high - low) or 0.05 * abs(high) or 1.0
    panel.set_ylim(low - room, high + room)
