"""Gathers the findings about a run's last estimate into one verdict."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from codegen.study.verdict.ending import Assessment, Ending
from codegen.study.verdict.faults import refused_rows, stall
from codegen.study.verdict.finding import Finding
from codegen.study.verdict.rest import rows_before_rest
from codegen.study.verdict.verdict import Verdict
from pyref.core.spec import Spec
from pyref.precision import Array

# A family's part. It takes the findings so far, and the rows before the rest if the log ends in one.
Examine = Callable[[list[Finding], Array | None], Verdict]


def judge(
    spec: Spec,
    ending: Ending,
    examine: Examine,
    memory: float = math.inf,
    history: int = 0,
    of_range: Sequence[Finding] = (),
) -> Verdict:
    """`of_range` are about signals that the module's numbers cannot hold."""
    record = ending.record
    refused = refused_rows(spec, record, ending.inputs + ending.outputs, ending.accepted)
    findings = [*filter(None, [refused]), *of_range]
    # Every other symptom would follow from these.
    if not ending.accepted or any(finding.is_grave for finding in of_range):
        return Verdict(findings)
    if not np.isfinite(record.latest["theta"]).all():
        warning = "the estimate overflowed. Keep guards.runaway and guards.p_max on, or scale the signals."
        return Verdict([*findings, Finding("it is not finite", warning, spec.parameter_names)])
    excited = rows_before_rest(record, memory, history)
    with np.errstate(all="ignore"):
        verdict = examine(findings, excited)
    symptoms = [finding for finding in verdict.findings if finding not in findings]
    if stalled := stall(spec, record, symptoms):
        verdict = replace(verdict, findings=[*findings, stalled])
    return replace(verdict, last_excited=None if excited is None else excited[-1])


def assess_by_quantities(
    spec: Spec, ending: Ending, examine: Examine, of_range: Sequence[Finding] = ()
) -> Assessment:
    """For a module that knows its noise, and gives each parameter's deviation as a quantity's."""
    names = (quantity.name for quantity in spec.quantities)
    given = dict(zip(names, ending.record.latest["value_deviation"], strict=True))
    deviations = np.array([given.get(name) or np.nan for name in spec.parameter_names])
    has_any = spec.has_deviations and not given.keys().isdisjoint(spec.parameter_names)
    verdict = judge(spec, ending, examine, of_range=of_range)
    return Assessment(verdict, ending.noise(math.inf), deviations if has_any else None)
