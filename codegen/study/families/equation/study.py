"""The study of an equation model."""

from dataclasses import replace
from functools import partial
from typing import Any

from codegen.study.families.equation import count_use
from codegen.study.families.equation.completion import provisional
from codegen.study.families.equation.examine import examine
from codegen.study.families.equation.tune import tune
from codegen.study.logs.selection import SignalSelection
from codegen.study.study import Study
from codegen.study.tune.job import Job, Tuned
from codegen.study.verdict.ending import Assessment, Ending
from codegen.study.verdict.judge import assess_by_quantities
from codegen.study.wording import FitPanel, Wording
from pyref import Result
from pyref.families.equation.spec.model import EquationSpec
from pyref.precision import Array


class EquationStudy(Study[EquationSpec]):
    subject = "an equation"
    described_elsewhere = ("equation",)

    def __init__(self, spec: EquationSpec) -> None:
        super().__init__(spec)
        self._use = count_use.CountUse(spec) if spec.model.in_counts else None

    @property
    def wording(self) -> Wording:
        return Wording(
            self.spec.model.signal_names,
            residual="left - right",
            fit="{prediction} between the equation's sides",
            judges_outliers=True,
        )

    def describe_estimate(self, theta: Array) -> dict[str, Any]:
        return {"equation": [" ".join(line.split()) for line in self.spec.model.equations]}

    def fit_panels(self, outputs: list[str]) -> list[FitPanel]:
        labels = "The equation, filtered", "terms with no parameter", "terms with parameters"
        return [FitPanel(f"equation {index + 1}", *labels) for index in range(self.spec.model.outputs)]

    def describe_facts(self, facts: dict[str, Any]) -> list[tuple[str, str]]:
        return [("Counts", line) for line in count_use.describe(facts.get("counts", []))]

    def observe(self, result: Result, u: Array, y: Array) -> None:
        if self._use:
            self._use.add(u)

    def assess(self, ending: Ending) -> Assessment:
        of_range = [*self._use.findings()] if self._use else []
        found = assess_by_quantities(self.spec, ending, partial(examine, self.spec, ending), of_range)
        return replace(found, facts={"counts": self._use.facts()}) if self._use else found

    @classmethod
    def tune(cls, job: Job) -> Tuned:
        return tune(job, SignalSelection(job.columns, _signal_names(job.given), cls.subject))


def _signal_names(given: dict[str, Any]) -> tuple[str, ...]:
    """The spec may not load before the log has given it a sample time."""
    if "sample_time" not in given and isinstance(given.get("signals"), dict) and given["signals"]:
        return tuple(given["signals"])
    return provisional(given).model.signal_names


STUDY = EquationStudy
