"""What the stages of an equation model share."""

from pyref.core.arithmetic import Arithmetic, clip
from pyref.core.declarations import derived
from pyref.core.estimate import Estimate
from pyref.core.stage import Needs, SettingsT, Stage, StateT
from pyref.families.equation.spec.model import EquationModel
from pyref.precision import Real

TERM_SIZE = 41  # as a power of two: the largest term, with room for rounding


class EquationStage(Stage[SettingsT, StateT]):
    """Numbers saturate rather than run away. docs/equations.md shows that nothing can then overflow."""

    model: EquationModel
    core, estimate = Needs(Arithmetic), Needs(Estimate)

    @derived("of a term or a parameter")
    def LARGEST_TERM(self) -> float:
        return self.spec.format.largest_term

    @derived("the square of the smallest term that counts")
    def LEAST_INFORMATION(self) -> float:
        return self.spec.format.largest_term**-2

    def zeros(self, count: int) -> list[Real]:
        return [self.core.ZERO] * count

    def saturated(self, value: Real) -> Real:
        return clip(value, self.LARGEST_TERM)
