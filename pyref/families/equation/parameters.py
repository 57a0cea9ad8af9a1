"""Theta, in the order of [parameters], with its guesses and bounds."""

from dataclasses import replace

from pyref.core.declarations import Field, derived
from pyref.core.estimate import Estimate, State
from pyref.core.stage import Nothing
from pyref.core.theta_limits import ThetaLimits
from pyref.expressions.quantity import Quantity
from pyref.expressions.tree import Name
from pyref.families.equation.rpem import Rpem
from pyref.families.equation.stage import TERM_SIZE, EquationStage
from pyref.precision import Vector
from pyref.spec.entries import Parameter
from pyref.status import Status


class Parameters(ThetaLimits, Estimate, EquationStage[Nothing, State]):
    @derived("initial parameters")
    def THETA0(self) -> tuple[float, ...]:
        pairs = zip(self.model.parameters, self.pipeline.bounds, strict=True)
        return tuple(min(max(each.guess or 0.0, low), high) for each, (low, high) in pairs)

    def fields(self) -> list[Field]:
        return [replace(field, size=TERM_SIZE - 1) for field in super().fields()]

    def quantities(self) -> list[Quantity]:
        return [Quantity(each.name, Name(each.name), each.unit) for each in self.model.parameters]

    def may_pass_bounds(self, i: int) -> bool:
        """The solver's own saturation holds a parameter without bounds, but for rpem's rounding."""
        return self.model.parameters[i].bounds != Parameter.bounds or self.pipeline.maybe(Rpem) is not None

    def is_at_bound(self, i: int) -> bool:
        return not self.THETA_MIN[i] < self.state.theta[i] < self.THETA_MAX[i]

    def publish(self, solution: Vector) -> Status:
        """The solver never sees a bound, so one that is wrong harms no other parameter."""
        self.state.theta = [self.inside(i, value) for i, value in enumerate(solution)]
        return Status.OK if self.admits(solution) else Status.CONSTRAINED

    def restored(self) -> None:
        """The image may come from firmware with wider bounds."""
        self.publish(self.state.theta)
