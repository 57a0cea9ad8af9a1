"""The study of a state-space model."""

import math
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from codegen.study.families.states.course import Course, taken_readings
from codegen.study.families.states.examine import examine
from codegen.study.fit_job import FitJob, Fitted
from codegen.study.study import Study
from codegen.study.tune.job import Job, Tuned
from codegen.study.verdict.ending import Assessment, Ending
from codegen.study.wording import Wording
from pyref import EstigenError, Result
from pyref.families.states.spec.model import StateSpec
from pyref.precision import Array


class StateStudy(Study[StateSpec]):
    subject = "a state-space model"
    row_parts = ("prediction", "residual")

    def __init__(self, spec: StateSpec) -> None:
        super().__init__(spec)
        self._course = Course(spec)

    def timed(self, sample_time: float | None) -> Self:
        """Samples with steps of their own are shown by number, and no log's clock contradicts them."""
        if not self.spec.model.time_step:
            return super().timed(sample_time)
        shown = copy(self)
        shown.spec = replace(self.spec, sample_time=None)
        vars(shown.spec)["pipeline"] = self.spec.pipeline
        return shown

    @property
    def sensors(self) -> list[int]:
        return [reading.signal for reading in self.spec.model.readings]

    @property
    def sparse(self) -> list[int]:
        """A reading that also drives the model is needed in every sample."""
        names = self.spec.model.signal_names
        return [i for i in self.sensors if names[i] in self.spec.pipeline.sample.optional]

    @property
    def wording(self) -> Wording:
        return Wording(
            self.spec.model.signal_names,
            input_heading="Input",
            refusal="out of range or undefined",
            assumptions="the right model, and the noise and floors that were fitted",
            judges_outliers=True,
            fit="{prediction} one reading ahead" + ", for the worst sensor" * (len(self.sensors) > 1),
        )

    def describe_model(self) -> str:
        counts = {"state": len(self.spec.model.states), "reading": len(self.sensors)}
        return " and ".join(f"{count} {noun}" + "s" * (count > 1) for noun, count in counts.items())

    def describe_estimate(self, theta: Array) -> dict[str, Any]:
        return {"equation": [" ".join(line.split()) for line in self.spec.model.equations]}

    def describe_facts(self, facts: dict[str, Any]) -> list[tuple[str, str]]:
        # Rounded down, so that 100% means always.
        shares = [f"{name} {math.floor(100 * share)}%" for name, share in facts["trusted_share"].items()]
        readings = [("Readings", _describe_reading(*named)) for named in facts["readings"].items()]
        return [*readings, ("Trusted", f"{', '.join(shares)} of the log")]

    def completed(self, result: Result, u: Array) -> Result:
        """With the model's readings, and NaN for one that was not taken."""
        residual = np.where(taken_readings(self.spec, u), result.residual.reshape(len(u), -1), np.nan)
        prediction = (u[:, self.sensors] - residual).astype(residual.dtype)
        shape = result.residual.shape
        return replace(result, prediction=prediction.reshape(shape), residual=residual.reshape(shape))

    def observe(self, result: Result, u: Array, y: Array) -> None:
        self._course.add(result, u)

    def assess(self, ending: Ending) -> Assessment:
        return examine(self.spec, ending, self._course)

    @classmethod
    def tune(cls, job: Job) -> Tuned:
        raise EstigenError(
            "a spec with [states] is completed by fit, not by tune. "
            "Run `estigen fit SPEC --log LOG -o fitted.toml`."
        )

    @classmethod
    def fit(cls, job: FitJob) -> Fitted:
        from codegen.study.families.states.fit.job import fit  # so that run does not wait for it

        return fit(job, cls.subject)


def _describe_reading(name: str, reading: dict[str, Any]) -> str:
    if reading["withheld"]:
        return f"{name} is withheld: the log has no value for it (--signal {name}=COL names its column)"
    text = f"{name} was taken in {reading['samples']:,} samples"
    if reading["rms"] is None:
        return text
    size = f"{reading['rms']:.3g} {reading['unit']}".rstrip()
    return (
        f"{text}; spikes apart, it is {size} RMS off, which is {reading['rms_score']:.1f} times the expected"
    )


STUDY = StateStudy
