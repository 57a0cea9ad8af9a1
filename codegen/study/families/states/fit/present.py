"""A fit as tables and sentences, for the terminal, the spec's heading and the report alike."""

import base64
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from codegen.study.families.states.fit.estimates import Estimate, StateEstimate
from codegen.study.families.states.fit.methods import FREE_RUN
from codegen.study.families.states.fit.plot import draw
from codegen.study.families.states.fit.result import Result
from codegen.study.fitting.score import percent
from codegen.study.report.page import template
from pyref.version import __version__


@dataclass(frozen=True)
class Table:
    heads: tuple[str, ...]
    numbers: tuple[int, ...]  # the columns that are aligned to the right
    rows: Sequence[tuple[str, ...]]
    note: str

    def lines(self) -> list[str]:
        widths = [max(map(len, column)) for column in zip(self.heads, *self.rows, strict=True)]
        styles = [f"{'>' if index in self.numbers else '<'}{width}" for index, width in enumerate(widths)]
        return ["  ".join(map(format, row, styles)).rstrip() for row in (self.heads, *self.rows)] + [
            self.note
        ] * bool(self.note)


def as_text(result: Result) -> str:
    tables = ["\n".join(table.lines()) for table in _tables(result)]
    return "\n\n".join([f"{result.spec.name}: fitted to {_sources(result)}", *tables, _method(result)])


def heading(result: Result, warnings: list[str]) -> list[str]:
    return [
        f"Fitted by estigen fit to {_sources(result)}, with the method {result.choice.method}.",
        *(f"Warning: {each}" for each in warnings),
    ]


def report(result: Result, warnings: list[str], spec_text: str) -> str:
    return template("families/states/fit/page.html.j2").render(
        spec=result.spec,
        log_name=_sources(result),
        method=_method(result),
        warnings=warnings,
        tables=_tables(result),
        picture=base64.b64encode(draw(result, "png")).decode("ascii"),
        spec_text=spec_text,
        version=__version__,
    )


def _sources(result: Result) -> str:
    logs = [each.log for each in result.replays if not each.is_test]
    return f"{sum(map(len, logs)):,} samples of {', '.join(Path(log.label).name for log in logs)}"


def _method(result: Result) -> str:
    choice = result.choice
    text = f"Method: {choice.method}" + ", as --method asks" * result.is_forced + "."
    if not math.isfinite(choice.ratio + choice.ratio_deviation):
        return f"{text} The model's free runs could not be compared."
    text += (
        f" In free runs, the free-run fit has {choice.ratio:.2f} +/- {choice.ratio_deviation:.2f} times "
        "the error of the likelihood fit"
    )
    if result.is_forced:
        return f"{text}."
    return f"{text}, which is {'a' if choice.method == FREE_RUN else 'no'} clear gain."


def _tables(result: Result) -> list[Table]:
    parameters = [
        (each.name, f"{each.value:.6g}", f"{each.deviation:.2g}", each.unit, _standing(each))
        for each in (*result.parameters, *result.delays, *result.outputs)
    ]
    states = [
        (
            each.name,
            *(f"{x:.2g}" for x in (each.noise, each.floor, each.deviation)),
            each.unit,
            _standing(each),
        )
        for each in result.states
    ]
    units = {each.name: each.unit for each in result.spec.model.signals}
    readings = [
        (
            *(name, Path(each.log.label).name + " (test)" * each.is_test),
            *(f"{x:.3g}" for x in (result.reading_noise[name], score.prediction_error, score.free_run_error)),
            *(units[name], percent(score.free_run_fit)),
        )
        for each in result.replays
        for name, score in each.scores.items()
    ]
    tables = [
        Table(("Parameter", "value", "deviation", "unit", ""), (1, 2), parameters, ""),
        Table(
            ("State", "noise", "floor", "deviation", "unit", ""),
            (1, 2, 3),
            states,
            "The floor is the error that the filter cannot see. The deviation includes it.",
        ),
        Table(
            ("Reading", "log", "noise", "one step", "free run", "unit", "fit"),
            (2, 3, 4, 6),
            readings,
            "The errors are RMS. A free run uses only the inputs, and a fit of 100% would be exact.",
        ),
    ]
    return [table for table in tables if table.rows]


def _standing(estimate: Estimate | StateEstimate) -> str:
    if estimate.determined:
        return "determined"
    if isinstance(estimate, Estimate) and estimate.at_bound:
        return "not determined: at its bound"
    if isinstance(estimate, Estimate) and estimate.partners:
        return f"not determined: trades against {', '.join(estimate.partners)}"
    return "not determined"
