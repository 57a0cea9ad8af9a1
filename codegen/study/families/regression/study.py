"""The study of a polynomial model."""

from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

from codegen.study.families.regression.columns import ArraySelection
from codegen.study.families.regression.fitting.free_run import history_length
from codegen.study.families.regression.number_format import NumberFormat
from codegen.study.families.regression.tune import present
from codegen.study.families.regression.tune.choices import Choices
from codegen.study.families.regression.verdict.examine import examine
from codegen.study.families.regression.verdict.restraint import find_restraint, find_small_steps, memory_of
from codegen.study.families.regression.verdict.uncertainty import has_uncertainty, standard_deviations
from codegen.study.fitting.series import noise_deviation
from codegen.study.logs.selection import ColumnFlags, Selection
from codegen.study.study import Study
from codegen.study.tune.job import Job, Tuned
from codegen.study.verdict.ending import Assessment, Ending
from codegen.study.verdict.finding import Finding
from codegen.study.verdict.judge import judge
from codegen.study.verdict.verdict import Verdict
from codegen.study.wording import FitPanel, Wording
from pyref.core.sample import numbered
from pyref.core.script import Op
from pyref.families.regression import analysis
from pyref.families.regression.pipeline import PolynomialSpec
from pyref.precision import Array


class RegressionStudy(Study[PolynomialSpec]):
    row_parts = ("prediction", "residual")
    number_format: ClassVar = NumberFormat()

    @property
    def readings(self) -> int:
        return self.spec.model.outputs

    @property
    def wording(self) -> Wording:
        model, pipeline = self.spec.model, self.spec.pipeline
        regressors = [f"x{index + 1}" for index in range(model.inputs)]
        return Wording(
            symbols=numbered("u", model.inputs) if model.dynamic else regressors,
            model_notes=["each signal has its level removed by the prefilter"] * bool(pipeline.level_memory),
            input_heading="Input",
            residual="measured - predicted",
            fit="{prediction} one step ahead" + ", {simulation} in a free run" * bool(model.inputs),
            refusal="too large",
            assumptions="white noise and the right model",
            rough_deviations=pipeline.rough_deviations,
            judges_outliers=pipeline.judges_outliers,
        )

    def columns(self, flags: ColumnFlags) -> Selection:
        return ArraySelection(flags, self.spec)

    def describe_estimate(self, theta: Array) -> dict[str, Any]:
        lines = analysis.equation(self.spec, theta)
        if not self.spec.model.dynamic:
            return {"equation": lines}
        poles = [
            {
                "real": mode.pole.real,
                "imaginary": mode.pole.imag,
                "time_constant": mode.time_constant,
                "frequency": mode.frequency,
                "damping": mode.damping,
            }
            for mode in analysis.modes(self.spec, theta)
        ]
        return {"equation": lines, "poles": poles, "gain": analysis.gains(self.spec, theta)}

    def fit_panels(self, outputs: list[str]) -> list[FitPanel]:
        suffix = ", prefiltered" * bool(self.spec.pipeline.level_memory)
        title = "Free run of the last estimate"
        return [FitPanel(name[:40] + suffix, title, modelled="from the inputs alone") for name in outputs]

    def plotted_deviations(self, variance: Array, residuals: Array) -> Array:
        if not has_uncertainty(self.spec):
            return super().plotted_deviations(variance, residuals)
        return standard_deviations(self.spec, variance, noise_deviation(residuals))

    def assess(self, ending: Ending) -> Assessment:
        spec, module = self.spec, ending.module
        variance = module.variance() if Op.VARIANCE in module._operations else None
        memory = memory_of(spec, variance)
        noise, deviations = ending.noise(memory), None
        if variance is None:
            restraint = find_small_steps(spec, ending.power)
        else:
            if has_uncertainty(spec) and len(ending.residuals) > spec.n:
                deviations = standard_deviations(spec, variance, noise)
            theta = ending.record.latest["theta"]
            restraint = find_restraint(spec, theta, variance, deviations, ending.accepted)
        return Assessment(self._judge(ending, memory, restraint), noise, deviations)

    @classmethod
    def tune(cls, job: Job) -> Tuned:
        return present.tune(job, Choices)

    def _judge(
        self, ending: Ending, memory: float, restraint: Finding | None, of_range: Sequence[Finding] = ()
    ) -> Verdict:
        own = partial(examine, self.spec, self.number_format, ending, memory, restraint)
        return judge(self.spec, ending, own, memory, history_length(self.spec.model), of_range)


STUDY = RegressionStudy
