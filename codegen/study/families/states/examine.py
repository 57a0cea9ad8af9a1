"""The verdict on a run of the filter, from what the filter itself knows."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from codegen.study.families.states.course import Agreement, Course, agreement, runs
from codegen.study.fitting.score import fit
from codegen.study.verdict.ending import Assessment, Ending
from codegen.study.verdict.faults import MANY, refused_rows
from codegen.study.verdict.finding import Finding, listed, moment
from codegen.study.verdict.verdict import Comparison, Verdict
from pyref import Status
from pyref.families.states.consistency import Consistency
from pyref.families.states.inputs import Inputs
from pyref.families.states.spec.model import StateSpec
from pyref.families.states.trust import Trust
from pyref.precision import Array

_GRAVE = 3 * MANY  # of the samples
_FIT_AGAIN = "Run estigen fit again with this log as one more --log"


def examine(spec: StateSpec, ending: Ending, course: Course) -> Assessment:
    rows = ending.record.last_rows()
    run = _Run(spec, ending, course, rows, agreement(spec, ending.module, rows))
    faults = [*run.lost_signals()]
    if ending.accepted:
        # A frozen or silent sensor brings disagreement and restarts, for which the model is not to blame.
        faults += [*run.dead_sensors()] or [*run.misfits()]
        faults += [*run.held_parameters()] or [*run.untrusted()]
        faults = faults or [*run.earlier_doubts()]
    verdict = Verdict(faults, run.comparison(), why_unknown="too few readings to judge by")
    names = [quantity.name for quantity in spec.quantities]
    facts = {
        "readings": dict(map(run.reading_facts, range(spec.model.outputs))),
        "trusted_share": dict(zip(names, (course.trusted / course.samples).tolist(), strict=True)),
    }
    return Assessment(verdict, math.nan, ending.record.latest["value_deviation"][: spec.n].copy(), facts)


@dataclass(frozen=True)
class _Run:
    spec: StateSpec
    ending: Ending
    course: Course
    rows: Array  # of the record
    agreement: Agreement  # at each of them

    @property
    def sensors(self) -> list[str]:
        return [self.spec.model.signal_names[each.signal] for each in self.spec.model.readings]

    @property
    def settled(self) -> Array:
        settled: Array = self.rows["status"] & Status.WARMING_UP == 0
        return settled

    @property
    def stretch(self) -> str:
        first = self.rows["sample"][0]
        return f"the log from {self._moment(first)} on" if first else "the log"

    def reading_facts(self, r: int) -> tuple[str, dict[str, Any]]:
        place, scores = self.spec.model.readings[r].signal, self.agreement.scores[:, r]
        signal, judged = self.spec.model.signals[place], np.isfinite(scores)
        return signal.name, {
            "unit": signal.unit,
            "withheld": not self.course.given[place],
            "samples": int(self.course.taken[r]),
            "rms": _rms(self.rows["residual"][judged, r]),
            "rms_score": _rms(scores[judged]),
        }

    def comparison(self) -> Comparison | None:
        if not (self.settled | self.agreement.recovering).any():
            return None
        measured = self.rows["u"][:, [each.signal for each in self.spec.model.readings]]
        columns = zip(measured.T, self.rows["residual"].T, np.isfinite(self.agreement.scores).T, strict=True)
        fits = [fit(values[judged], errors[judged]) for values, errors, judged in columns]
        worst = min((each for each in fits if each is not None), default=None)
        return Comparison(self.rows["sample"], measured, None, worst, None)

    def lost_signals(self) -> Iterator[Finding]:
        spec, ending, course = self.spec, self.ending, self.course
        if ending.record.too_large:
            yield from filter(None, [refused_rows(spec, ending.record, ending.inputs, ending.accepted)])
            return
        driving = spec.pipeline.every(Inputs)[0].driving
        for i, signal in enumerate(spec.model.signals):
            share = (course.given[i] - course.good[i]) / max(course.given[i], 1)
            if share > (MANY if i in driving else 0.5):  # the model bridges a sensor that saturates
                seen = f"{share:.0%} of the values of {signal.name} are at or past an end of its range"
                advice = "so they count as lost. Check the sensor, its unit and the range."
                yield self._finding(f"{signal.name} is out of range", f"{seen}, {advice}", share > 1 - MANY)
            elif i in driving and (share := 1 - course.given[i] / course.samples) > MANY:
                seen = f"the input {signal.name} is missing in {share:.0%} of the log"
                advice = "and its last value stood in. Only a reading may be slower than the samples."
                yield Finding(f"{signal.name} is often missing", f"{seen}, {advice}", is_grave=False)
        if not ending.accepted:
            warning = "no sample has every input and a reading for which the equations have a value."
            yield self._finding("no reading checked the model", warning, True)

    def dead_sensors(self) -> Iterator[Finding]:
        """A coarse sensor may stand still for a few samples."""
        least = self.spec.pipeline.every(Consistency)[0].RESTART_RUN
        taken = np.isfinite(self.rows["residual"])
        for name, frozen, read in zip(self.sensors, self.agreement.frozen.T, taken.T, strict=True):
            run = max(runs(frozen[read]), key=lambda each: each.stop - each.start, default=slice(0, 0))
            if run.stop - run.start >= least:
                first, last = self.rows["sample"][read][run][[0, -1]]
                yield self._finding(
                    f"{name} froze",
                    f"{name} stood still from {self._moment(first)} to {self._moment(last)}, while the model "
                    "moved on. Check the sensor. If it only saturates, give it a range.",
                    bool(frozen[-1]) or frozen.mean() > _GRAVE,
                )
        silent = (self.rows["status"] & Status.STALLED != 0) & ~self.agreement.frozen.any(axis=1)
        if silent.mean() > MANY or silent[-1]:
            yield self._finding(
                "the readings stopped",
                f"no reading checked the model in {silent.mean():.0%} of {self.stretch}, first at "
                f"{self._moment(self.rows['sample'][silent][0])}. The states then follow the model alone."
                + " Check learn_when."
                * bool(self.spec.learn_when),
                bool(silent[-1]),
            )

    def misfits(self) -> Iterator[Finding]:
        found, course = self.agreement, self.course
        is_grave = found.doubted.mean() > _GRAVE
        if course.restarts:
            times = "once, at" if course.restarts == 1 else f"{course.restarts:,} times, first at"
            yield self._finding(
                "the filter restarted",
                f"the filter lost the plant and began again {times} {self._moment(course.first_restart)}. "
                "Look there for a fault, or for something that the equations lack.",
                is_grave or bool(found.recovering[-1]),
            )
        for name, biased, scattered in zip(self.sensors, found.biased.T, found.scattered.T, strict=True):
            strays = biased | scattered
            if strays.mean() <= MANY and not strays[-1]:
                continue
            seen = f"{name} disagrees with the model in {math.ceil(100 * strays.mean())}% of {self.stretch}"
            seen += ", and at its end" * bool(strays[-1])
            if biased.sum() > strays.sum() / 2:
                advice = (
                    "Its errors keep to one side, so the plant is not the one that was fitted. "
                    f"{_FIT_AGAIN}, or give a memory to a parameter that changes."
                )
            else:
                advice = f"Its errors scatter more than the fitted noise allows. {_FIT_AGAIN}."
            yield self._finding(f"{name} disagrees with the model", f"{seen}. {advice}", is_grave)

    def held_parameters(self) -> Iterator[Finding]:
        """A state may rest at a bound, as a full cell does."""
        first = len(self.spec.model.states)
        for element, values in zip(
            self.spec.model.elements[first:], self.rows["theta"].T[first:], strict=True
        ):
            if (share := np.isin(values, np.array(element.bounds, self.spec.format.dtype)).mean()) > MANY:
                yield Finding(
                    f"{element.name} is held at a bound",
                    f"{element.name} is at a bound in {share:.0%} of {self.stretch}. "
                    "Widen its bounds, or fit again on this log if it is ten times off its guess.",
                    (element.name,),
                    is_grave=False,
                )

    def untrusted(self) -> Iterator[Finding]:
        """Those that lack trust for most of the time in which the readings gave no cause."""
        calm = self.rows[self.settled & ~self.agreement.doubted]
        by_reason = defaultdict(list)
        for index in np.flatnonzero(2 * calm["trusted"].sum(axis=0) < len(calm)).tolist():
            by_reason[self._reason(index, calm[~calm["trusted"][:, index]])].append(index)
        are_all = sum(map(len, by_reason.values())) == len(self.spec.quantities)
        for reason, places in by_reason.items():
            names = listed(tuple(self.spec.quantities[index].name for index in places))
            how = "seldom" if self.course.trusted[places].any() else "never"
            yield Finding(f"{names} {how} trusted", f"the module {how} trusts {names}: {reason}", (), are_all)

    def earlier_doubts(self) -> Iterator[Finding]:
        """Of a long log's rows before those of the record, only the counts are left."""
        first, states = int(self.rows["sample"][0]), len(self.spec.model.states)
        trusted = (self.course.trusted - self.rows["trusted"].sum(axis=0))[:states].max()
        if first and (share := 1 - trusted / first) > MANY:
            seen = f"no state was trusted in {share:.0%} of the log before {self._moment(first)}."
            advice = "See --plot, and run that stretch alone for the cause."
            yield Finding("trust was withdrawn earlier", f"{seen} {advice}", is_grave=False)

    def _reason(self, index: int, rows: Array) -> str:
        model, value = self.spec.model, rows["value"][:, index]
        if index >= self.spec.n:
            return "it rests on a state or a choice that is uncertain, or its formula has no value."
        element, trust = model.elements[index], self.spec.pipeline.every(Trust)[0]
        if element.floor >= max(element.tolerance, trust.TRUSTED_DEVIATION * np.median(np.abs(value))):
            return (
                "the floor alone is too large, so the logs of the fit did not determine it. "
                "Fit on a richer log, or give it a tolerance if that error will do."
            )
        if index >= len(model.states):
            return "the log hardly shows its effect. Excite the plant more, or lengthen its memory."
        withheld = tuple(
            name for name, count in zip(self.sensors, self.course.taken, strict=True) if not count
        )
        without = f" without {listed(withheld)}" * bool(withheld)
        return (
            f"the readings do not pin it down{without}. "
            "Add a sensor, or give it a tolerance if its deviation will do."
        )

    def _finding(self, cause: str, warning: str, is_grave: object) -> Finding:
        """A grave one contradicts every deviation."""
        return Finding(cause, warning, self.spec.parameter_names if is_grave else (), bool(is_grave))

    def _moment(self, sample: int) -> str:
        return moment(sample, self.spec.sample_time)


def _rms(values: Array) -> float | None:
    return float(np.sqrt(np.mean(values**2))) if len(values) else None
