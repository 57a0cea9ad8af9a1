"""What `run`, `tune` and `fit` ask of a family of models."""

from copy import copy
from functools import partial
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from codegen.study.fit_job import FitJob, Fitted
from codegen.study.logs.selection import ColumnFlags, Selection, SignalSelection
from codegen.study.tune.job import Job, Tuned
from codegen.study.verdict.ending import Assessment, Ending
from codegen.study.verdict.judge import assess_by_quantities
from codegen.study.verdict.trust import examine_trust
from codegen.study.wording import FitPanel, Wording
from pyref import EstigenError, Result, Spec
from pyref.families import notation_of
from pyref.precision import Array

SpecT = TypeVar("SpecT", bound=Spec, covariant=True)
_MOST_PLOTTED = 5  # inputs


class Study(Generic[SpecT]):
    """Of one run of one spec. As it stands, it serves any model of named signals."""

    subject: ClassVar[str] = "this model"  # in a message about columns
    row_parts: ClassVar[tuple[str, ...]] = ("residual",)  # the fields of a Result that each output shows
    described_elsewhere: ClassVar[tuple[str, ...]] = ()  # keys of [model] that `describe_model` leaves out

    def __init__(self, spec: SpecT) -> None:
        self.spec = spec

    def timed(self, sample_time: float | None) -> Self:
        """The same run, with its results in seconds."""
        shown = copy(self)
        shown.spec = self.spec.timed(sample_time)
        return shown

    @property
    def readings(self) -> int:
        """Length of a sample's y."""
        return 0

    @property
    def sensors(self) -> list[int]:
        """For each residual, the place among the signals of the reading that it belongs to, if it has one."""
        return []

    @property
    def sparse(self) -> list[int]:
        """The places of the signals that a sample may lack without being a missing one."""
        return []

    @property
    def plotted_inputs(self) -> list[int]:
        return [i for i in range(self.spec.model.inputs) if i not in self.sensors][:_MOST_PLOTTED]

    @property
    def wording(self) -> Wording:
        return Wording([name for member in self.spec.pipeline.sample.members for name in member.elements])

    def columns(self, flags: ColumnFlags) -> Selection:
        names = self.wording.symbols
        return SignalSelection(flags, names, self.subject, [names[i] for i in self.sparse])

    def describe_model(self) -> str:
        """Such as "arx na=2 nb=2 nk=1 offset"."""
        table = self.spec.to_dict()["model"]
        words = [table.pop("kind", self.spec.model.kind)]
        for key, value in table.items():
            if (
                key in (*self.described_elsewhere, "learn_when")
                or value is False
                or (key, value) == ("outputs", 1)
            ):
                continue
            if value is True:
                words.append(key)
            elif isinstance(value, tuple):
                words += [f"{key}={','.join(map(str, value))}"] * bool(value)
            else:
                words.append(f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}")
        return " ".join(words)

    def describe_estimate(self, theta: Array) -> dict[str, Any]:
        """Any of the facts equation, poles and gain, for a finite theta."""
        return {}

    def describe_facts(self, facts: dict[str, Any]) -> list[tuple[str, str]]:
        """Labelled lines for the facts that its own assessment added."""
        return []

    def fit_panels(self, outputs: list[str]) -> list[FitPanel]:
        return [FitPanel(f"output {index + 1}") for index in range(self.spec.model.outputs)]

    def plotted_deviations(self, variance: Array, residuals: Array) -> Array:
        """Of the parameters, from P's diagonal at each of some successive samples. NaN draws no band."""
        return np.full_like(variance, np.nan)

    def completed(self, result: Result, u: Array) -> Result:
        """A chunk of the run, as the rows, the plot and the verdict get it."""
        return result

    def observe(self, result: Result, u: Array, y: Array) -> None:
        """Sees every chunk of the run, for what the record of its end cannot tell."""

    def assess(self, ending: Ending) -> Assessment:
        """The findings. This may leave the module in another state."""
        return assess_by_quantities(self.spec, ending, partial(examine_trust, self.spec, ending.record))

    @classmethod
    def tune(cls, job: Job) -> Tuned:
        raise EstigenError(
            f"tune has no search for {notation_of(job.given).name} models. "
            "Write the spec by hand, and check it with estigen run."
        )

    @classmethod
    def fit(cls, job: FitJob) -> Fitted:
        raise EstigenError(
            "fit is for a state-space model, whose spec has [states]. "
            "For this one, estigen tune completes the spec, and estigen run finds the parameters."
        )
