"""What the stages of an equation model share."""

from functools import cached_property

from pyref.core.arithmetic import Arithmetic, clip, dot
from pyref.core.declarations import Stored, derived
from pyref.core.estimate import Estimate
from pyref.core.stage import Needs, SettingsT, Stage, StateT
from pyref.families.equation.seam import Front
from pyref.families.equation.spec.model import EquationModel
from pyref.precision import Real

TERM_SIZE = 41  # as a power of two: the largest term, with room for rounding
SQUARE_SIZE = 2 * TERM_SIZE + 4  # a variance, or a sum of one square for each parameter
SUM_SIZE = 2 * TERM_SIZE + 26  # a sum of squares stops growing once they are lost in its rounding


def learnt(doc: str, size: int, low: float | None = 0.0) -> Stored:
    return Stored(doc, learnt=True, low=low, size=size)


class EquationStage(Stage[SettingsT, StateT]):
    """Numbers saturate rather than run away. docs/equations.md shows that nothing can then overflow."""

    model: EquationModel
    changes = ("an equation's trust, by five principles",)
    core, estimate = Needs(Arithmetic), Needs(Estimate)

    @derived("of a term or a parameter")
    def LARGEST_TERM(self) -> float:
        return self.spec.format.largest_term

    @derived("the square of the smallest term that counts")
    def LEAST_INFORMATION(self) -> float:
        return self.spec.format.largest_term**-2

    @cached_property
    def front(self) -> Front:
        return next(stage for stage in self.pipeline.stages if isinstance(stage, Front))

    def zeros(self, count: int) -> list[Real]:
        return [self.core.ZERO] * count

    def saturated(self, value: Real) -> Real:
        return clip(value, self.LARGEST_TERM)

    def with_theta(self, values: dict[str, Real]) -> dict[str, Real]:
        return values | dict(zip(self.spec.parameter_names, self.estimate.state.theta, strict=True))

    def row_in(self, rows: list[Real], equation: int) -> list[Real]:
        """Of a record, which holds them one after the other."""
        return rows[equation * (self.n + 1) : (equation + 1) * (self.n + 1)]

    def residual_of(self, row: list[Real]) -> Real:
        """0 without a row."""
        theta = self.estimate.state.theta
        return self.core.flush(self.saturated(row[-1] - dot(theta, row))) if row else self.core.ZERO
