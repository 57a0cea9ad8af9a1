"""The guard that keeps polynomials stable."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from pyref.core.declarations import Constant, derived, guard_setting, setting
from pyref.core.stage import Needs, Nothing
from pyref.families.regression.guards import Guard
from pyref.families.regression.guards.bounds import Bounds
from pyref.families.regression.polynomials import Block
from pyref.families.regression.stage import NUMERICS_2, RegressionStage, Sample
from pyref.precision import Real, Vector
from pyref.status import Status


@dataclass(frozen=True)
class NoiseSettings:
    projection: Annotated[bool, setting("flag", True, "keep C and F stable")]


class NoiseStability(RegressionStage[NoiseSettings, Nothing]):
    """Extends the stability guard to the polynomials that a noise model divides by."""

    template = None

    @property
    def active(self) -> bool:
        return self.exact.projection


@dataclass(frozen=True)
class Settings:
    stability: Annotated[bool, guard_setting("flag", False, "shorten a step that would make A unstable")]
    radius: Annotated[
        float, guard_setting("number", 0.999, "largest root that counts as stable", low=0.9, high=1)
    ]


class Stability(Guard[Settings, Nothing]):
    bounds = Needs(Bounds)

    HALVINGS = Constant(9, "of a step that would be unstable")
    SHRINKS = Constant(200, "tries to make an unstable estimate stable")
    ROOT_SHRINK = Constant(0.99, "what each try leaves of every root")

    @derived("1/(the largest root that counts as stable)")
    def INVERSE_RADIUS(self) -> float:
        return 1 / self.exact.radius

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        return self.model.blocks_of(
            "a" * self.exact.stability + "cf" * bool(self.pipeline.maybe(NoiseStability))
        )

    def conflicts(self) -> Iterator[str]:
        if self.exact.stability and not self.model.na:
            yield "guards.stability keeps A stable, so it needs a model with na of 1 or more"

    @property
    def reweighs(self) -> bool:
        return bool(self.blocks) and self.solver.accumulates

    def connect(self) -> None:
        if self.reweighs:
            self.weighs, self.changes = True, (NUMERICS_2,)

    def admits(self, theta: Vector) -> bool:
        return all(self.is_stable(theta[block.first : block.stop]) for block in self.blocks)

    def before_step(self) -> None:
        self._theta_before = list(self.estimate.state.theta)
        self._memory_before = list(self.solver.memory()) if self.reweighs else []

    def constrain(self, sample: Sample) -> Status:
        """A shortened step is that of a sample with less weight, so P takes the sample with that weight."""
        # The warm-up is exact least squares, which a shortened step would spoil.
        if sample.warming_up or self.admits(self.estimate.state.theta):
            return Status.OK
        status, stretch = Status.CONSTRAINED, self._shorten()
        if self.reweighs and Status.RESTARTED not in sample.status:
            self.solver.memory()[:] = self._memory_before
            status |= self.solver.reweigh(sample, stretch)
        return status | self.enforce(sample)

    def enforce(self, sample: Sample) -> Status:
        theta = self.estimate.state.theta
        if self.admits(theta):
            return Status.OK
        for block in self.blocks:
            theta[block.first : block.stop] = self._drawn_in(theta[block.first : block.stop])
        self.bounds.clamp()
        if self.reweighs:
            self.solver.reopen()
        return Status.CONSTRAINED

    def _shorten(self) -> Real:
        """Halve the step until theta is stable, or take it back. Returns how many times shorter it is."""
        theta, stretch = self.estimate.state.theta, self.core.real(2)
        for _ in range(self.HALVINGS):
            theta[:] = [old + 0.5 * (new - old) for old, new in zip(self._theta_before, theta, strict=True)]
            if self.admits(theta):
                return stretch
            stretch = stretch * 2
        theta[:] = self._theta_before
        return stretch

    def is_stable(self, coefficients: Vector) -> bool:
        """The Schur-Cohn test: whether all roots of 1 + c1/z + c2/z^2 + ... lie inside the radius."""
        power, c = self.core.ONE, []
        for value in coefficients:
            power = power * self.INVERSE_RADIUS
            c.append(value * power)
        while c:
            k = c.pop()
            if not (abs(k) < 1 and all(abs(value) <= self.core.RUNAWAY for value in c)):
                return False
            inverse = self.core.ONE / (1 - k * k)
            c = [(value - k * mirrored) * inverse for value, mirrored in zip(c, reversed(c), strict=True)]
        return True

    def _drawn_in(self, coefficients: Vector) -> Vector:
        """For an estimate that was unstable already: pull its roots in a little at a time."""
        for _ in range(self.SHRINKS):
            if self.is_stable(coefficients):
                return coefficients
            power, shrunk = self.core.ONE, []
            for value in coefficients:
                power = power * self.ROOT_SHRINK
                shrunk.append(self.core.flush(value * power))
            coefficients = shrunk
        return [self.core.ZERO] * len(coefficients)
