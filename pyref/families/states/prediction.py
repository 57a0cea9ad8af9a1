"""From one sample to the next: the states by Runge and Kutta's rule of order four, and their covariance."""

from functools import cached_property

from pyref.core.arithmetic import at_least, at_most
from pyref.core.declarations import Constant, derived
from pyref.core.stage import Needs, Nothing
from pyref.expressions.algebra import ZERO, derivative, multiply
from pyref.expressions.tree import Call, Name, Node, Number
from pyref.families.states.covariance import Covariance
from pyref.families.states.elements import Elements
from pyref.families.states.inputs import Inputs
from pyref.families.states.stage import FilterStage
from pyref.precision import Real, Vector
from pyref.status import Status

_STEEPEST = 65536.0  # of one element's effect on another in a sub-step, in units of their scales


class Prediction(FilterStage[Nothing, Nothing]):
    inputs, elements, covariance = Needs(Inputs), Needs(Elements), Needs(Covariance)

    STEP_NAME = "the step"  # no user's name has a space
    LONGEST_SECONDS = 2e9  # of any sub-step
    JITTER = 1.25  # by which a sub-step stretches before another is taken
    MOST_SUBSTEPS = Constant(64, "a longer time step than these cover is a break in the record")

    @derived("of the integration, in each sample")
    def SUBSTEPS(self) -> int:
        return self.model.substeps or 1

    @derived("seconds between samples")
    def PERIOD(self) -> float:
        return self.spec.sample_time or 1.0

    @derived("seconds that a sub-step may cover; a little jitter adds none")
    def LONGEST_STEP(self) -> float:
        return self.JITTER * (self.spec.sample_time or 1.0) / int(self.SUBSTEPS)

    @derived("what each element's variance gains in a second")
    def PROCESS_VARIANCE(self) -> tuple[float, ...]:
        return tuple(min((each.noise / each.scale) ** 2, 1e24) for each in self.model.elements)

    @cached_property
    def slopes(self) -> list[Node]:
        return [self.prepared(slope) for slope in self.model.slopes]

    @cached_property
    def moving(self) -> list[int]:
        """The states whose derivative is not 0."""
        return [i for i, slope in enumerate(self.slopes) if slope != ZERO]

    @cached_property
    def jacobian(self) -> dict[tuple[int, int], Node]:
        """Each entry that is not 0, row by row, times the sub-step and in units of the scales."""
        model, entries = self.model, {}
        step = (
            Name(self.STEP_NAME)
            if model.time_step
            else Number((self.spec.sample_time or 1.0) / self.SUBSTEPS)
        )
        for i, slope in enumerate(self.slopes):
            for j, element in enumerate(model.elements):
                factor = multiply(Number(element.scale / model.elements[i].scale), step)
                entry = self.prepared(multiply(factor, derivative(slope, element.name)))
                if entry != ZERO:
                    # Near 0 a root is steeper than any sub-step can follow, and would undo its own decay.
                    limit = 1.0 if i == j else _STEEPEST
                    entries[i, j] = self.prepared(
                        Call("min", (Call("max", (entry, Number(-limit))), Number(limit)))
                    )
        return entries

    def steps_in(self, seconds: Real) -> int:
        """One more than the most, if those do not cover it."""
        if not self.model.time_step:
            return int(self.SUBSTEPS)
        return 1 + sum(
            bool(seconds > self.core.real(k) * self.LONGEST_STEP) for k in range(1, self.MOST_SUBSTEPS + 1)
        )

    def advance(self, before: Vector, seconds: Real, count: int) -> Status:
        """BAD_SAMPLE if a formula had no value, so that a sub-step was left out."""
        rows, status, share = self.covariance.factor(), Status.OK, 1 / self.core.real(count)
        noise = [self._noise(i, seconds) for i in range(self.n)]
        for k in range(count if self.moving else 0):
            first = self.core.real(k) * share
            inputs = [self.inputs.between(before, part) for part in (first, first + share / 2, first + share)]
            status |= self._substep(rows, inputs, seconds * share)
        self.covariance.rebuild(rows, noise)
        return status

    def _noise(self, i: int, seconds: Real) -> Real:
        """A parameter that the data leave alone grows no more uncertain than it was at the start."""
        covariance = self.covariance
        if i >= len(self.model.states) and covariance.variance(i) > covariance.START_VARIANCE[i]:
            return covariance.NARROWEST
        return at_least(at_most(self.PROCESS_VARIANCE[i] * seconds, covariance.WIDEST), covariance.NARROWEST)

    def _substep(self, rows: list[Vector], inputs: list[dict[str, Real]], step: Real) -> Status:
        theta, slopes = self.elements.state.theta, [self.slopes[i] for i in self.moving]
        start = self.named(theta) | inputs[0] | {self.STEP_NAME: step}
        entries, found = self.values_of(self.jacobian.values(), start), [self.values_of(slopes, start)]
        for reach, values in zip((step / 2, step / 2, step), (inputs[1], inputs[1], inputs[2]), strict=True):
            if entries is None or found[-1] is None:
                return Status.BAD_SAMPLE
            trial = list(theta)
            for i, slope in zip(self.moving, found[-1], strict=True):
                trial[i] = self.elements.inside(i, theta[i] + reach * slope)
            found.append(self.values_of(slopes, self.named(trial) | values))
        if entries is None or found[-1] is None:
            return Status.BAD_SAMPLE
        status, sixth = Status.OK, step * self.core.real(1 / 6)
        for i, a, b, c, d in zip(self.moving, *filter(None, found), strict=True):
            status |= self.elements.add(i, sixth * ((a + d) + 2 * (b + c)))
        self._carry(rows, dict(zip(self.jacobian, entries, strict=True)))
        return status

    def _carry(self, rows: list[Vector], entries: dict[tuple[int, int], Real]) -> None:
        """Multiplies the rows' matrix by I + A + A^2/2."""
        for column in range(self.n):
            once = _times(entries, {j: row[column] for j, row in enumerate(rows)})
            twice = _times(entries, once)
            for i, change in once.items():
                total = change + twice[i] / 2 if i in twice else change
                rows[i][column] = self.saturated(rows[i][column] + total)


def _times(entries: dict[tuple[int, int], Real], vector: dict[int, Real]) -> dict[int, Real]:
    """Of a matrix and a vector that both leave out their zeros."""
    product: dict[int, Real] = {}
    for (i, j), entry in entries.items():
        if j in vector:
            product[i] = product[i] + entry * vector[j] if i in product else entry * vector[j]
    return product
