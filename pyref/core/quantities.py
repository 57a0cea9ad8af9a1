"""`read`: each quantity's value and deviation, and whether firmware may act on it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

from pyref.core.arithmetic import Arithmetic, at_least, at_most
from pyref.core.declarations import Constant, NamedNumber, derived
from pyref.core.estimate import Estimate
from pyref.core.last_values import LastValues
from pyref.core.outputs import with_outputs
from pyref.core.stage import Needs, Nothing, Stage
from pyref.expressions.algebra import ONE, derivative
from pyref.expressions.choices import SHIFT, Choice, choices, movement
from pyref.expressions.evaluate import evaluate
from pyref.expressions.functions import TANH_IS_ONE
from pyref.expressions.quantity import Quantity
from pyref.expressions.series import Series, series
from pyref.expressions.table import segments
from pyref.expressions.tree import Name, Node, has_vertical, names
from pyref.precision import Real, Vector

_COLD_VARIANCE = 1e4


class Judge(ABC):
    """A stage that knows the noise, and so the deviation of any function of theta.

    `direction` is the function's gradient over its largest element, and `size` its magnitude over the same.
    """

    prepares = False  # whether its template works out once, for each `read`, what all quantities share

    @abstractmethod
    def deviation_along(self, direction: Vector) -> Real:
        """Of direction'theta. It is 0 while it is not known, and at most `Series.largest`."""

    @abstractmethod
    def trusts(self, direction: Vector, size: Real, deviation: Real, index: int) -> bool:
        """Asked of the quantity at `index`, once its deviation is known and every stage is ready."""


class Quantities(Stage[Nothing, Nothing]):
    core, estimate = Needs(Arithmetic), Needs(Estimate)

    SHIFT_NAME = SHIFT
    CROSSING = Constant(3.0, "deviations by which the other branch of a min, a max or an abs is taken to win")

    @derived("a parameter is not learnt while its variance is above this")
    def LEARNT_VARIANCE(self) -> tuple[float, ...] | None:
        """Half of a cold start's. A warm start's p0 is as low as the variance will ever be."""
        estimator, cap = self.spec.estimator, self.spec.guards.get("p_max") or math.inf
        if "p0" not in estimator:
            return None
        least = _COLD_VARIANCE if any(estimator["theta0"]) else 0.0
        return tuple(min(max(p0, least), cap) / 2 for p0 in estimator["p0"])

    def connect(self) -> None:
        if self.judge and any(has_vertical(slope) for each in self.slopes for slope in each.values()):
            self.changes += ("an output's slope is finite wherever its value is",)
        if self.choices:
            self.changes += ("an output's choices must be clear",)

    @cached_property
    def series(self) -> Series:
        return series(self.spec.format)

    @cached_property
    def listed(self) -> tuple[Quantity, ...]:
        spec = self.spec
        built_in = [quantity for stage in self.pipeline.stages for quantity in stage.quantities()]
        return with_outputs(spec, built_in, self.pipeline.coordinates)

    def constants(self) -> Iterator[NamedNumber]:
        """With those of the functions, which the expressions of any stage may call."""
        yield from super().constants()
        numbers = self.series
        yield NamedNumber("LARGEST_PART", numbers.largest, "of an expression; two such can be multiplied")
        yield NamedNumber("LARGEST_ANGLE", numbers.angle_limit, "past this, sin and cos would lose digits")
        yield NamedNumber("LOWEST_EXPONENT", numbers.exp_range[0], "below this, exp is 0")
        yield NamedNumber("HIGHEST_EXPONENT", numbers.exp_range[1], "past this, exp is too large")
        yield NamedNumber("ROUNDER", numbers.rounder, "from here on, all numbers are whole")
        yield NamedNumber("ROOT_HALF", math.sqrt(0.5), "the square root of 1/2")
        yield NamedNumber("RIGHT_ANGLE", math.pi / 2, "pi/2")
        yield NamedNumber("INVERSE_HALF_PI", 2 / math.pi, "2/pi")
        yield NamedNumber("INVERSE_LN2", 1 / sum(numbers.ln2), "1/ln 2")
        for name, whole, parts in (("LN2", "ln 2", numbers.ln2), ("HALF_PI", "pi/2", numbers.half_pi)):
            for index, part in enumerate(parts, 1):
                yield NamedNumber(f"{name}_{index}", part, f"part {index} of {whole}")
        for bits in numbers.doublings:
            yield NamedNumber(f"TWO_TO_{bits}", 2.0**bits, f"2^{bits}")
        yield NamedNumber("TANH_IS_ONE", TANH_IS_ONE, "from here on, tanh rounds to 1")
        for table in self.spec.definitions.tables.values():
            for column, values in vars(segments(table, self.spec.format)).items():
                doc = f"{column} at the start of each line of {table.name}"
                yield NamedNumber(table.constant(column), tuple(values.tolist()), doc)

    @cached_property
    def judge(self) -> Judge | None:
        return next((stage for stage in self.pipeline.stages if isinstance(stage, Judge)), None)

    @cached_property
    def slopes(self) -> list[dict[int, Node]]:
        """For each quantity, its derivative by each parameter that it uses."""
        return [self.slopes_of(quantity.formula) for quantity in self.listed]

    @property
    def steepest(self) -> float:
        """A vertical slope is steep enough to forbid trust, and leaves room for the factors around it."""
        return float(2 ** (self.series.doublings[0] // 2))

    def slopes_of(self, formula: Node) -> dict[int, Node]:
        steepest, used = self.steepest, names(formula)
        parameters = enumerate(self.pipeline.coordinates.names)
        return {i: derivative(formula, name, steepest) for i, name in parameters if name in used}

    @cached_property
    def choices(self) -> dict[int, list[Choice]]:
        """By the place of each quantity that has any. Only a judge can tell whether they are clear."""
        found = {index: choices(each.formula) for index, each in enumerate(self.listed)} if self.judge else {}
        return {
            index: [
                choice for choice in each if self.slopes_of(choice.margin)
            ]  # one on signals alone is clear
            for index, each in found.items()
            if each and self.slopes[index]
        }

    @cached_property
    def movements(self) -> dict[int, Node]:
        """By the place of each quantity that can rest."""
        found = {index: self.movement_of(self.listed[index].formula) for index in self.choices}
        return {index: each for index, each in found.items() if each}

    @staticmethod
    def movement_of(formula: Node) -> Node | None:
        """None if it never rests."""
        moving = movement(formula)
        return None if moving == ONE else moving

    @property
    def varying(self) -> list[int]:
        """The places of those that depend on the estimate."""
        return [index for index, slopes in enumerate(self.slopes) if slopes]

    @cached_property
    def signals_named(self) -> list[set[str]]:
        """For each quantity, the signals whose last values it uses."""
        return [names(each.formula) - set(self.pipeline.coordinates.names) for each in self.listed]

    @property
    def lists_parameters(self) -> bool:
        """Whether the first quantities are the coordinates themselves, with no need of a check."""
        coordinates, first = self.pipeline.coordinates, [each.formula for each in self.listed[: self.n]]
        return first == [*map(Name, coordinates.names)] and coordinates.limit < self.series.largest

    def read(self) -> Vector:
        """The value, the deviation and a 1 if it is trusted, for one quantity after another."""
        ready = all(stage.ready() for stage in self.pipeline.stages)
        coordinates = self.pipeline.coordinates
        owner, field = next(pair for pair in self.pipeline.owners if pair[1].name == coordinates.field)
        point = dict(zip(coordinates.names, owner.values(field), strict=True))
        if last := self.pipeline.maybe(LastValues):
            point |= last.current()
        readings: Vector = []
        for index, (quantity, slopes) in enumerate(zip(self.listed, self.slopes, strict=True)):
            trees = [quantity.formula, *(slopes.values() if self.judge else ())]
            is_current = self.signals_named[index] <= point.keys()
            values = evaluate(trees, point, self.spec.format) if is_current else None
            if values is None:
                readings += [0, 0, False]
            elif not slopes:
                readings += [values[0], 0, True]
            elif self.judge:
                gradient = dict(zip(slopes, values[1:], strict=True))
                deviation, trusted = self._judged(self.judge, index, values[0], gradient, ready)
                resting = index in self.movements and self._value(self.movements[index], point) == 0
                trusted = (trusted or (ready and resting)) and all(
                    self._is_settled(self.judge, index, choice, point, values[0], resting)
                    for choice in self.choices.get(index, ())
                )
                readings += [values[0], deviation, trusted]
            else:
                readings += [values[0], 0, ready and all(map(self._is_learnt, slopes))]
        return readings

    def _judged(
        self, judge: Judge, index: int, value: Real, gradient: dict[int, Real], ready: bool
    ) -> tuple[Real, bool]:
        steepest, direction = self._scaled(value, gradient)
        if not direction:
            return 0, False
        deviation = judge.deviation_along(direction)
        trusted = ready and deviation > 0 and judge.trusts(direction, abs(value) / steepest, deviation, index)
        return deviation * steepest, trusted

    def _scaled(self, value: Real, gradient: dict[int, Real]) -> tuple[Real, Vector | None]:
        """Scaling the gradient spares the judge an overflow, whatever the quantity's unit."""
        steepest = max(map(abs, gradient.values()))
        if not abs(value) < steepest * self.series.largest:
            return steepest, None
        return steepest, [gradient.get(i, self.core.ZERO) / steepest for i in range(self.n)]

    def _is_settled(
        self, judge: Judge, index: int, choice: Choice, point: dict[str, Real], value: Real, resting: bool
    ) -> bool:
        """Whether the choice's margin could itself be trusted, or the other branch would hardly matter."""
        slopes = self.slopes_of(choice.margin)
        values = evaluate([choice.margin, movement(choice.margin), *slopes.values()], point, self.spec.format)
        if values is None:
            return False
        margin, moving, *gradient = values
        steepest, direction = self._scaled(margin, dict(zip(slopes, gradient, strict=True)))
        deviation = judge.deviation_along(direction) if direction else self.core.ZERO
        if not (direction and deviation > 0):
            return bool(moving == 0)  # the choices inside the margin then answer for it
        size, reach = abs(margin) / steepest, self.CROSSING * deviation
        crossed = choice.crossed and self._value(choice.crossed, point | {SHIFT: reach * steepest})
        if crossed is not None:
            size = at_least(size, self._harmless_size(value, abs(crossed - value), reach, resting))
        return judge.trusts(direction, size, deviation, index)

    def _harmless_size(self, value: Real, change: Real, reach: Real, resting: bool) -> Real:
        """The size to judge a margin by, if the output changes so much when the margin is off by `reach`.

        No change earns nothing, since what hides this choice may be another that is as unclear.
        """
        largest = self.rounded(self.series.largest)
        if resting or not abs(value) < change * largest:  # at rest, the deviation of 0 allows no change
            return self.core.ZERO
        return at_most(reach * (abs(value) / change), largest)

    def _value(self, formula: Node, point: dict[str, Real]) -> Real | None:
        values = evaluate([formula], point, self.spec.format)
        return None if values is None else values[0]

    def _is_learnt(self, index: int) -> bool:
        if self.pipeline.has_variance:
            return bool(self.pipeline.variance_of(index) <= self.LEARNT_VARIANCE[index])
        return bool(self.estimate.state.theta[index] != self.estimate.THETA0[index])
