"""The study of a polynomial model in fixed point."""

from typing import Any

from codegen.study.families.fixed import scales
from codegen.study.families.fixed.choices import FixedChoices
from codegen.study.families.fixed.number_format import Counts
from codegen.study.families.regression.study import RegressionStudy
from codegen.study.families.regression.tune import present
from codegen.study.families.regression.verdict.restraint import memory_of
from codegen.study.families.regression.verdict.uncertainty import standard_deviations
from codegen.study.tune.job import Job, Tuned
from codegen.study.verdict.ending import Assessment, Ending
from pyref import Result, Status, load_spec
from pyref.families import USUAL, notation_of
from pyref.families.regression.pipeline import PolynomialSpec
from pyref.precision import Array


class FixedStudy(RegressionStudy):
    described_elsewhere = ("u_scale", "y_scale")
    number_format = Counts()

    def __init__(self, spec: PolynomialSpec) -> None:
        super().__init__(spec)
        self._use = scales.ScaleUse(spec)

    def describe_facts(self, facts: dict[str, Any]) -> list[tuple[str, str]]:
        return [("Scales", line) for line in scales.describe(facts["scales"])]

    def observe(self, result: Result, u: Array, y: Array) -> None:
        self._use.add(u, y, result.status & Status.OUTLIER != 0)

    def assess(self, ending: Ending) -> Assessment:
        spec, names, variance = self.spec, ending.inputs + ending.outputs, scales.variance_of(ending.module)
        memory = memory_of(spec, variance)
        noise = ending.noise(memory)
        deviations = standard_deviations(spec, variance, noise) if len(ending.residuals) > spec.n else None
        of_range = list(self._use.findings(names, ending.record.latest["theta"]))
        verdict = self._judge(ending, memory, scales.held_back(spec, variance, ending.accepted), of_range)
        return Assessment(verdict, noise, deviations, {"scales": self._use.facts(names)})

    @classmethod
    def tune(cls, job: Job) -> Tuned:
        if notation_of(job.given | {"precision": "float32"}) is not USUAL:
            load_spec(job.given)  # refuses, and says what fixed point lacks
        return present.tune(job, FixedChoices)


STUDY = FixedStudy
