"""Where a run ended, and what a family makes of that."""

from dataclasses import dataclass, field
from typing import Any

from codegen.study.fitting.series import noise_deviation
from codegen.study.verdict.record import Record
from codegen.study.verdict.verdict import Verdict
from pyref import Estimator
from pyref.precision import Array

RECENT = 10_000  # the most residuals that the noise is judged on


@dataclass(frozen=True)
class Ending:
    module: Estimator  # where the run left it
    record: Record
    inputs: list[str]  # their names in the log
    outputs: list[str]
    accepted: int  # samples
    power: float  # the largest mean square of a column
    residuals: Array  # the last of the accepted samples'

    def noise(self, memory: float) -> float:
        # The first errors are those of an estimator that knows nothing yet.
        recent = min(max(round(3 * min(memory, RECENT)), 300), len(self.residuals) // 2 + 1)
        return noise_deviation(self.residuals[-recent:])


@dataclass(frozen=True)
class Assessment:
    verdict: Verdict
    noise: float
    deviations: Array | None  # of the parameters; NaN for one that is not known
    facts: dict[str, Any] = field(default_factory=dict)  # the family's own, for --json
