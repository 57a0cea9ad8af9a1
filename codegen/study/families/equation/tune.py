"""Reads the logs for `tune`, and says what it chose for an equation model."""

from pathlib import Path
from typing import Any

import numpy as np

import codegen
from codegen.study.families import study_of
from codegen.study.families.equation.balance import load_equation
from codegen.study.families.equation.completion import Completion, complete
from codegen.study.fitting.score import percent
from codegen.study.logs.samples import Samples
from codegen.study.logs.selection import Selection
from codegen.study.report import summary
from codegen.study.report.tally import summary_of
from codegen.study.spec_text import Revision, with_identity
from codegen.study.tune.job import Job, Tuned, check_length, last_rows, with_sample_time
from codegen.study.verdict.finding import span, wrong_sample_time
from pyref import EstigenError
from pyref.families.equation.spec.model import EquationSpec
from pyref.precision import Array

_MAX_SAMPLES = 250_000
_SHOWN_PARAMETERS = 6


def tune(job: Job, selection: Selection) -> Tuned:
    samples = Samples(job.log, selection)
    signals = last_rows(samples, _MAX_SAMPLES)[0]
    check_length(~np.isnan(signals.sum(axis=1)))
    completion = complete(with_sample_time(job.given, samples), signals, job.max_delay)
    test = last_rows(Samples(job.test_log, selection), _MAX_SAMPLES)[0] if job.test_log else None
    spec = load_equation(completion.tables)
    if mistimed := wrong_sample_time(spec, samples.log.sample_time):
        raise EstigenError(mistimed.warning)
    return _present(spec, completion, signals, test, samples)


def _present(
    spec: EquationSpec, completion: Completion, signals: Array, test: Array | None, samples: Samples
) -> Tuned:
    log = Path(samples.log.label).name
    facts, tested = _run(spec, signals), None if test is None else _run(spec, test)
    warnings = completion.warnings + facts["warnings"]
    notes = [
        f"{name} is {delay} samples{_in_seconds(spec, delay)}." for name, delay in completion.delays.items()
    ]
    notes.append(f"The fit between the equation's sides is {percent(facts['prediction_fit'])}.")
    notes += [f"On the test log it is {percent(tested['prediction_fit'])}."] if tested else []
    heading = [f"Completed by estigen tune from {log}.", *notes, *(f"Warning: {each}" for each in warnings)]
    remarks = {("model", "bandwidth"): f"{_rate_unit(spec)}; chosen by tune"} if completion.octaves else {}
    lines = [*_sweep_table(spec, completion), *summary.quantity_lines(facts), "", *notes]
    data = {
        "spec": spec.to_dict(),
        "delays": completion.delays,
        "ranking": [
            {
                "bandwidth": octave.bandwidth,
                "score": octave.uncertainty,
                "theta": dict(zip(spec.parameter_names, octave.theta, strict=True)),
            }
            for octave in sorted(completion.octaves, key=lambda each: each.rank)
        ],
        **{key: facts[key] for key in ("quantities", "verdict", "prediction_fit", "samples")},
        "test": tested and {key: tested[key] for key in ("quantities", "prediction_fit")},
    }
    text = "\n".join([*lines, f"Verdict: {facts['verdict']['text']}"])
    revision = Revision(with_identity(spec, completion.tables), heading, remarks)
    return Tuned(text, data, revision, warnings, samples.log.warnings)


def _run(spec: EquationSpec, signals: Array) -> dict[str, Any]:
    return summary_of(study_of(spec), codegen.build(spec), signals, signals[:, :0], signals[:, :0])


def _in_seconds(spec: EquationSpec, samples: int) -> str:
    return f", or {span(spec, samples)}" if spec.sample_time else ""


def _rate_unit(spec: EquationSpec) -> str:
    return "Hz" if spec.sample_time else "cycles/sample"


def _sweep_table(spec: EquationSpec, completion: Completion) -> list[str]:
    if not completion.octaves:
        return []
    rows = [[_rate_unit(spec), "score", *spec.parameter_names[:_SHOWN_PARAMETERS], ""]]
    for octave in completion.octaves:
        is_chosen = octave.bandwidth == completion.tables["model"]["bandwidth"]
        values = [f"{value:.5g}" for value in octave.theta[:_SHOWN_PARAMETERS]]
        score = "" if octave.uncertainty is None else f"{octave.uncertainty:.2g}"
        rows.append([f"{octave.bandwidth:g}", score, *values, "chosen" * is_chosen])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]
    return [
        *table,
        "The score is the sum of the parameters' squared relative errors, as far as the log shows them.",
        "",
    ]
