"""What is said of a run's last estimate, and what that rests on."""

from dataclasses import dataclass

from codegen.study.verdict.finding import Finding
from pyref.core.spec import Spec
from pyref.expressions.quantity import Quantity
from pyref.expressions.tree import names
from pyref.precision import Array


@dataclass(frozen=True)
class Comparison:
    """The model beside the measurement, over the stretch of the log that was judged."""

    samples: Array  # their numbers in the log
    measured: Array  # samples x outputs or equations; NaN where one is left out
    modelled: Array | None  # such as a free run, or the other side of each equation
    prediction_fit: float | None
    simulation_fit: float | None


@dataclass(frozen=True)
class Verdict:
    findings: list[Finding]
    comparison: Comparison | None = None  # None where too few samples were accepted
    last_excited: Array | None = None  # a row of the record, if the log ends at rest
    why_unknown: str = "too few samples to judge by"  # said where there is no finding and no comparison

    @property
    def warnings(self) -> list[str]:
        return [finding.warning for finding in self.findings if finding.warning]

    @property
    def causes(self) -> list[str]:
        return list(dict.fromkeys(finding.cause for finding in self.findings if finding.warning))

    @property
    def withheld(self) -> set[str]:
        return {name for finding in self.findings for name in finding.withheld}

    def contradicts(self, spec: Spec, quantity: Quantity) -> bool:
        """Whether the deviation that the module itself gives is not to be believed."""
        withheld = {name for finding in self.findings if finding.warning for name in finding.withheld}
        return withheld >= set(spec.parameter_names) or not withheld.isdisjoint(names(quantity.formula))

    @property
    def level(self) -> str:
        if any(finding.is_grave for finding in self.findings):
            return "unreliable"
        return "caution" if self.warnings else "good" if self.comparison else "unknown"

    @property
    def text(self) -> str:
        causes = "; ".join(self.causes)
        return {
            "good": "good: the log shows no fault in this estimate",
            "caution": f"use with caution: {causes}",
            "unreliable": f"do not rely on this estimate: {causes}",
            "unknown": f"unknown: {self.why_unknown}",
        }[self.level]
