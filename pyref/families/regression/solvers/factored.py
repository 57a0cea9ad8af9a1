"""What the solvers that keep P in a `Form` have in common."""

from pyref.core.arithmetic import at_least, at_most, triangle
from pyref.core.stage import Needs, SettingsT, StateT
from pyref.families.regression.forms import Form
from pyref.families.regression.solvers import Solver
from pyref.families.regression.stage import Sample
from pyref.precision import Real, Vector


class FactoredSolver(Solver[SettingsT, StateT]):
    form = Needs(Form)
    has_covariance = accumulates = True

    def variance_of(self, index: int) -> Real:
        return self.form.covariance_of(index, index)

    def covariance(self, sample: Sample) -> Vector:
        return [self.form.covariance_of(min(i, j), max(i, j)) for i in range(self.n) for j in range(self.n)]

    @property
    def memory_length(self) -> int:
        return triangle(self.n)

    def memory(self) -> Vector:
        return self.form.state.factor

    def reopen(self) -> None:
        self.form.reset()

    def _leverage(self, x: Vector) -> Real:
        """x'P x, which rounding can make negative in the covariance form."""
        return at_most(at_least(self.form.leverage(x), self.core.ZERO), self.core.RUNAWAY * self.core.RUNAWAY)
