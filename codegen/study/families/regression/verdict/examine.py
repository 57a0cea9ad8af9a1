"""Examines the stretch of a log that a polynomial model's last estimate rests on."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from codegen.study.families.regression.fitting.free_run import simulation_fit
from codegen.study.families.regression.number_format import NumberFormat
from codegen.study.families.regression.verdict import faults, response
from codegen.study.families.regression.verdict.batch_fit import best_batch_fit, narrowed
from codegen.study.families.regression.verdict.excitation import faint_inputs, poor_excitation
from codegen.study.families.regression.verdict.misfit import misfit
from codegen.study.families.regression.verdict.stretch import Stretch, last_stretch
from codegen.study.verdict.ending import Ending
from codegen.study.verdict.finding import Finding, span
from codegen.study.verdict.record import Record
from codegen.study.verdict.trust import untrusted
from codegen.study.verdict.verdict import Verdict
from pyref.families.regression.pipeline import PolynomialSpec
from pyref.precision import Array

_WIDE = 0.04
_SPOILT_BY_REST = 10.0  # points of free-run fit


def examine(
    spec: PolynomialSpec,
    number_format: NumberFormat,
    ending: Ending,
    memory: float,
    restraint: Finding | None,
    earlier: list[Finding],
    excited: Array | None,
) -> Verdict:
    record, findings = ending.record, list(earlier)
    rows, theta = record.rows(), record.latest["theta"]
    stretch = None if excited is None else last_stretch(spec, number_format, excited, theta, memory)
    examined = stretch = stretch or last_stretch(spec, number_format, rows, theta, memory)
    if (
        stretch
        and excited is not None
        and (spoilt := _spoilt_by_rest(stretch, excited[-1], record.samples, restraint))
    ):
        # The user is sent to the last excited estimate, so that is the one to judge.
        restraint, examined = None, replace(stretch, theta=excited[-1]["theta"])
        findings.append(spoilt)
    findings += [restraint] if restraint else []
    if examined:
        findings += _of_stretch(examined, record, ending.inputs, is_explained=bool(restraint))
        if not any(finding.is_grave for finding in findings):
            latest, recent = record.latest, rows[-round(min(memory, len(rows) / 4)) - 1 :]
            findings += untrusted(spec, latest, recent, _explained_by_deviation(spec, latest))
    if stretch and findings and not any(finding.is_grave for finding in findings):
        # An estimate that has followed a change is not to be scored on the plant before it.
        stretch = narrowed(stretch, best_batch_fit(stretch))
    return Verdict(findings, stretch.comparison() if stretch else None)


def _explained_by_deviation(spec: PolynomialSpec, latest: Array) -> Array:
    """A wide deviation says all that there is to say of a quantity, and of a lag that waits for that gain."""
    is_wide = latest["value_deviation"] > _WIDE * np.abs(latest["value"])
    outputs = {output.name for output in spec.outputs}
    names = [quantity.name for quantity in spec.quantities]
    wide = {name for name, is_so in zip(names, is_wide, strict=True) if is_so}
    waiting = {name.replace("gain", "lag") for name in wide - outputs} - outputs
    return np.isin(names, [*wide, *waiting])


def _of_stretch(stretch: Stretch, record: Record, inputs: list[str], is_explained: bool) -> Iterator[Finding]:
    """A fault has many symptoms, so they are looked for only while no cause is known."""
    spec = stretch.spec
    causes = [
        *filter(None, [faults.false_start(stretch, record), faults.outliers(stretch)]),
        *poor_excitation(spec, stretch.signals, stretch.clean, inputs),
    ]
    yield from causes
    is_explained |= any(finding.withheld for finding in causes)
    if not is_explained and (found := misfit(stretch, inputs)):
        is_explained = found.is_grave
        yield found
    if not is_explained:
        faint = list(faint_inputs(spec, stretch.signals, stretch.clean, inputs, stretch.memory))
        is_explained = bool(faint)
        yield from faint
    if unstable := response.instability(stretch):
        yield unstable
    elif not is_explained and (poor := response.poor_free_run(stretch)):
        yield poor


def _spoilt_by_rest(
    stretch: Stretch, excited: Array, samples: int, restraint: Finding | None
) -> Finding | None:
    spec = stretch.spec
    before = simulation_fit(spec, excited["theta"], stretch.signals, stretch.scored)
    after = stretch.simulation_fit(stretch.scored)
    wandered = before is not None and before > 0 and (after is None or after < before - _SPOILT_BY_REST)
    if not wandered and not (restraint and before and before > 0):
        return None
    return Finding(
        "the log ends at rest",
        f"the plant rests for the last {span(spec, samples - excited['sample'])}, which excites too little: "
        f"the estimate {'has wandered' if wandered else 'is free to wander'}. Use the last excited one. "
        f"In firmware, call hold at rest, or try {stretch.number_format.ekf_flags}.",
        spec.parameter_names,
    )
