"""Draws a run: the signals, the quantities and parameters with their bands, the residuals, and a free run."""

import io
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np

from codegen.study.report import panels
from codegen.study.report.history import History
from codegen.study.report.rows import unlisted_parameters
from codegen.study.study import Study
from codegen.study.verdict.verdict import Verdict
from pyref.core.spec import Spec
from pyref.errors import EstigenError, require
from pyref.precision import Array

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.xmargin": 0.005,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "text.parse_math": False,  # a $ in a column's name stays a $
    "text.usetex": False,
    "svg.hashsalt": "estigen",
}
_MAX_OUTPUTS = 4
_MAX_QUANTITIES = 12
_MAX_SEPARATE = 6  # with more parameters, those of one initial share a panel


@dataclass(frozen=True)
class _Row:
    """A panel over the whole log."""

    heading: str  # shown above the first of those that share it
    height: float  # inches
    draw: Callable[[Any, Array, Array], None]  # takes the panel, the times and the points


def format_of(path: str) -> str:
    kind = PurePath(path).suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise EstigenError(f"--plot {path}: the name must end in .{', .'.join(FORMATS)}.")
    return kind


def check_names(plot: str | None, report: str | None) -> None:
    """Of --plot and --report, before a run starts, so that a long one is not wasted."""
    if plot:
        format_of(plot)
    if report and not report.lower().endswith((".html", ".htm")):
        raise EstigenError(f"--report {report}: the name must end in .html.")
    if plot or report:
        require_matplotlib()


def require_matplotlib() -> Any:
    require("matplotlib.figure", "plot", "Plotting")
    return require("matplotlib", "plot", "Plotting")


def draw(
    study: Study[Spec], history: History, verdict: Verdict, inputs: list[str], outputs: list[str], kind: str
) -> bytes:
    spec = study.spec
    points, comparison = history.points(), verdict.comparison
    points["deviation"][:, np.isin(spec.parameter_names, list(verdict.withheld))] = np.nan
    time, axis = points["sample"] * (spec.sample_time or 1), "time (s)" if spec.sample_time else "sample"
    rows = list(_rows(study, inputs, outputs, points))
    is_compared = comparison and comparison.modelled is not None
    compared = study.fit_panels(outputs)[:_MAX_OUTPUTS] if is_compared else []
    heights = [row.height for row in rows] + [2.0] * len(compared)

    def fill(figure: Any) -> None:
        grid, panel, heading = figure.add_gridspec(len(heights), height_ratios=heights), None, ""
        for index, row in enumerate(rows):
            panel = figure.add_subplot(grid[index], sharex=panel)
            row.draw(panel, time, points)
            panel.set_title(row.heading * (row.heading != heading), loc="left")
            panel.tick_params(labelbottom=row is rows[-1])
            heading = row.heading
        thinned = f" (showing the extremes of every {history.stride:,} samples)" * (history.stride > 1)
        figure.axes[-1].set_xlabel(axis + thinned)
        for index, labels in enumerate(compared):
            assert comparison
            panel = figure.add_subplot(grid[len(rows) + index], xlabel=axis)
            panels.draw_comparison(panel, spec, comparison, index, labels)

    return picture(fill, (10, sum(heights) + 1.2), kind)


def picture(fill: Callable[[Any], None], inches: tuple[float, float], kind: str) -> bytes:
    """The file of a figure, on which `fill` draws."""
    matplotlib = require_matplotlib()
    # A column's name may hold letters that the font lacks.
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        fill(figure := matplotlib.figure.Figure(figsize=inches, layout="constrained"))
        figure.align_ylabels()
        image = io.BytesIO()
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
        figure.savefig(image, format=kind, dpi=130, metadata=undated.get(kind))
    return image.getvalue()


def _rows(study: Study[Spec], inputs: list[str], outputs: list[str], points: Array) -> Iterator[_Row]:
    spec, wording, banded = study.spec, study.wording, bool(np.isfinite(points["deviation"]).any())
    heard = {r: inputs[i] for r, i in enumerate(study.sensors) if np.isfinite(points["residual"][:, r]).any()}
    limit, bands = spec.guards.get("input_limit", math.inf), ", with bands of 2 standard deviations"
    for index, name in enumerate(outputs[:_MAX_OUTPUTS]):
        yield _Row("Output", 2.2, partial(panels.draw_output, index=index, name=name, limit=limit))
    for index, name in heard.items():
        is_first = index == min(heard)
        yield _Row("Readings", 1.6, partial(panels.draw_reading, index=index, name=name, legend=is_first))
    for index, place in enumerate(study.plotted_inputs):
        heading = wording.input_heading + "s" * (len(study.plotted_inputs) > 1)
        yield _Row(heading, 0.9, partial(panels.draw_input, index=index, name=inputs[place], limit=limit))
    for index, quantity in enumerate(spec.quantities[:_MAX_QUANTITIES]):
        heading = f"Quantities{bands * spec.has_deviations}; green where the module trusts them"
        label = quantity.name + f"\n({quantity.unit})" * bool(quantity.unit)
        settles = not spec.pipeline.has_states
        yield _Row(heading, 1.2, partial(panels.draw_quantity, index=index, label=label, settles=settles))
    for group in _parameter_groups(spec):
        height = 1.0 if len(group) == 1 else 1.8
        yield _Row(
            f"Parameters{bands * banded}", height, partial(panels.draw_parameters, group=group, spec=spec)
        )
    for index, name in heard.items():
        yield _Row("Each reading less the model's", 1.0, partial(panels.draw_miss, index=index, name=name))
    if not study.sensors:
        yield _Row("Residuals", 1.3, partial(panels.draw_residuals, label=wording.residual))


def _parameter_groups(spec: Spec) -> list[list[int]]:
    shown = unlisted_parameters(spec)
    if len(shown) <= _MAX_SEPARATE:
        return [[index] for index in shown]
    groups: dict[str, list[int]] = {}
    for index in shown:
        groups.setdefault(spec.parameter_names[index][0], []).append(index)
    return list(groups.values())
