"""Gathers the doubts about a run's last estimate into one verdict."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from codegen.study.fitting.free_run import simulation_fit
from codegen.study.verdict import equations, faults, response
from codegen.study.verdict.doubt import Doubt, ekf_flags, span
from codegen.study.verdict.excitation import faint_inputs, poor_excitation
from codegen.study.verdict.misfit import misfit
from codegen.study.verdict.opinion import narrowed, second_opinion
from codegen.study.verdict.record import Record
from codegen.study.verdict.stretch import Stretch, last_stretch, rest_begins
from codegen.study.verdict.trust import untrusted
from codegen.study.verdict.verdict import Verdict
from pyref import Estimator
from pyref.core.spec import Spec
from pyref.precision import Array

_SHORTEST_REST, _LONGEST_BRIEF_REST = 100, 2000  # samples
_WIDE = 0.04
_SPOILT_BY_REST = 10.0  # points of free-run fit


@dataclass(frozen=True)
class Ending:
    """Where a run ended."""

    module: Estimator
    memory: float  # samples
    accepted: int
    restraint: Doubt | None
    of_scales: tuple[Doubt, ...] = ()  # in fixed point


def judge(spec: Spec, record: Record, ending: Ending, inputs: list[str], outputs: list[str]) -> Verdict:
    refused = faults.refused_rows(spec, record, inputs + outputs, ending.accepted)
    doubts, theta = [*filter(None, [refused]), *ending.of_scales], record.latest["theta"]
    if not ending.accepted:
        return Verdict(doubts)
    if any(doubt.is_grave for doubt in ending.of_scales):  # every other symptom would follow from that
        return Verdict(doubts)
    if not np.isfinite(theta).all():
        warning = "the estimate overflowed. Keep guards.runaway and guards.p_max on, or scale the signals."
        return Verdict([*doubts, Doubt("it is not finite", warning, spec.parameter_names)])
    rows = record.rows()
    rest = rest_begins(spec, rows)
    least = max(min(ending.memory, record.samples / 4, _LONGEST_BRIEF_REST), _SHORTEST_REST)
    rests = rest is not None and record.samples - rows["sample"][rest] >= least
    excited = rows[: rest and rest + 1] if rests else rows
    if not spec.pipeline.sample.predicts:
        with np.errstate(all="ignore"):
            found, comparison = equations.examine(spec, ending.module, record, excited)
        return Verdict(doubts + found, comparison, excited[-1] if rests else None)
    stretch = last_stretch(spec, excited, theta, ending.memory)
    if stretch is None and rests:
        stretch = last_stretch(spec, rows, theta, ending.memory)
    restraint, examined = ending.restraint, stretch
    if stretch and rests and (spoilt := _spoilt_by_rest(stretch, excited[-1], record.samples, restraint)):
        # The user is sent to the last excited estimate, so that is the one to judge.
        restraint, examined = None, replace(stretch, theta=excited[-1]["theta"])
        doubts.append(spoilt)
    doubts += [restraint] if restraint else []
    if examined:
        with np.errstate(all="ignore"):
            doubts += _examine(examined, record, inputs, is_explained=bool(restraint))
        if not any(doubt.is_grave for doubt in doubts):
            latest, recent = record.latest, rows[-round(min(ending.memory, len(rows) / 4)) - 1 :]
            # A wide deviation says all that there is to say of a gain or a lag.
            is_wide = latest["value_deviation"] > _WIDE * np.abs(latest["value"])
            doubts += untrusted(spec, latest, recent, is_wide)
    if stretch and doubts and not any(doubt.is_grave for doubt in doubts):
        # An estimate that has followed a change is not to be scored on the plant before it.
        with np.errstate(all="ignore"):
            stretch = narrowed(stretch, second_opinion(stretch))
    return Verdict(doubts, stretch.comparison() if stretch else None, excited[-1] if rests else None)


def _examine(stretch: Stretch, record: Record, inputs: list[str], is_explained: bool) -> Iterator[Doubt]:
    """A fault has many symptoms, so they are looked for only while no cause is known."""
    spec = stretch.spec
    causes = [
        *filter(None, [faults.false_start(stretch, record), faults.outliers(stretch)]),
        *poor_excitation(spec, stretch.signals, stretch.clean, inputs),
    ]
    yield from causes
    is_explained |= any(doubt.withheld for doubt in causes)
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


def _spoilt_by_rest(stretch: Stretch, excited: Array, samples: int, restraint: Doubt | None) -> Doubt | None:
    spec = stretch.spec
    before = simulation_fit(spec, excited["theta"], stretch.signals, stretch.scored)
    after = stretch.simulation_fit(stretch.scored)
    wandered = before is not None and before > 0 and (after is None or after < before - _SPOILT_BY_REST)
    if not wandered and not (restraint and before and before > 0):
        return None
    return Doubt(
        "the log ends at rest",
        f"the plant rests for the last {span(spec, samples - excited['sample'])}, which excites too little: "
        f"the estimate {'has wandered' if wandered else 'is free to wander'}. Use the last excited one. "
        f"In firmware, call hold at rest, or try {ekf_flags(spec)}.",
        spec.parameter_names,
    )
