"""What the stages of the state-space filter share."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from pyref.core.arithmetic import Arithmetic, clip
from pyref.core.declarations import derived
from pyref.core.stage import Needs, SettingsT, Stage, StateT
from pyref.expressions.algebra import fold, multiply
from pyref.expressions.evaluate import evaluate
from pyref.expressions.series import series
from pyref.expressions.tree import Binary, Node, Number, text, with_children
from pyref.families.states.spec.model import StateModel
from pyref.precision import Real, Vector

# As powers of two. docs/numerics.md shows that no step can overflow within them.
VALUE_SIZE = 30  # an element of theta
COUPLING_SIZE = 40  # an element of U or of a reading's gradient, and an error in units of the noise
WIDEST_SIZE, NARROWEST_SIZE = 24, -56  # a variance, in units of its element's scale


class FilterStage(Stage[SettingsT, StateT]):
    """Numbers saturate rather than run away."""

    model: StateModel
    core = Needs(Arithmetic)

    @derived("of the factor U, of a gradient, and of an error in units of the noise")
    def LARGEST_COUPLING(self) -> float:
        return self.spec.format.power_of_two(COUPLING_SIZE)

    def saturated(self, value: Real) -> Real:
        return clip(value, self.LARGEST_COUPLING)

    def wrapped(self, value: Real, period: Real) -> Real:
        """Less the nearest whole number of periods."""
        rounder = self.rounded(series(self.spec.format).rounder)
        turns = (value / period + rounder) - rounder
        return clip(value - turns * period, period)

    def prepared(self, formula: Node) -> Node:
        """As firmware computes it: with the fixed parameters put in, and no division by a number."""
        return fold(
            _without_division(fold(formula, self.model.fixed, self.spec.format)), {}, self.spec.format
        )

    @staticmethod
    def written(formula: Node) -> str:
        return text(formula)

    def values_of(self, formulas: Iterable[Node], values: Mapping[str, Real]) -> Vector | None:
        return evaluate(formulas, values, self.spec.format)

    def named(self, theta: Vector) -> dict[str, Real]:
        return dict(zip(self.spec.parameter_names, theta, strict=True))


def _without_division(node: Node) -> Node:
    match with_children(node, _without_division):
        case Binary("/", top, Number(bottom), vertical=None) if bottom:
            return replace(multiply(Number(1 / bottom), top), place=node.place)
        case other:
            return other
