"""An estimator's stages, and the facts that the rest of estigen asks of them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pyref.errors import EstigenError
from pyref.expressions.quantity import Coordinates
from pyref.precision import Array, Real, Vector
from pyref.families.regression.polynomials import Block
from pyref.spec.resolved import Spec
from pyref.core.arithmetic import Arithmetic
from pyref.core.declarations import Field, NamedNumber
from pyref.core.estimate import Estimate
from pyref.core.quantities import Quantities
from pyref.core.stage import Stage, StageT
from pyref.core.tuning import Tuning
from pyref.status import Status
from pyref.units import Units


class Pipeline(ABC):
    """A subclass says in which order a sample meets the stages, and so does its template."""

    template: ClassVar[str]

    units = Units()  # between the user's values and the module's
    instruments = 0  # length of the caller's array z
    has_variance = False
    variance_meaning = ""  # a sentence for the header
    uniform_weights = True  # so that P and the residuals give a deviation
    absolute_variance = False  # P is in the units of theta squared, and needs no scale from the residuals
    models_sensor_noise = False  # so that it causes no bias
    rough_deviations = False
    judges_outliers = False
    instrumental = False  # it is made for a residual that is not white
    anchored = True  # p0 draws the estimate to theta0
    resettable = True  # it has reset_covariance
    scheduled = False  # forgetting starts low and rises
    level_memory = 0.0  # samples over which a filter takes off each signal's level
    stable_blocks: tuple[Block, ...] = ()  # the polynomials that must stay stable
    passes = 1.0  # the work of a sample, in least-squares updates of its size
    stride = 1  # samples from one run of the solver to the next
    samples_to_warm_up = 0  # from the lead-in until a deviation can be known, where that takes long
    selftest_samples = 64
    selftest_is_signed = True  # if not, its samples are positive, as a logarithm or a root needs
    predicts = True  # if not, a script's predictions are 0

    def __init__(
        self, spec: Spec, summary: str, variant: Sequence[str | None], parts: Iterable[type[Stage[Any, Any]]]
    ) -> None:
        self.spec, self.summary = spec, summary
        self.variant = variant  # the choices that change what the state's fields mean
        self.stages: list[Stage[Any, Any]] = [
            stage for stage in (part(self) for part in (*parts, Quantities)) if stage.active
        ]
        for stage in self.stages:
            for conflict in stage.conflicts():
                raise EstigenError(conflict)
        for stage in self.stages:
            stage.connect()

    def every(self, wanted: type[StageT]) -> list[StageT]:
        return [stage for stage in self.stages if isinstance(stage, wanted)]

    def maybe(self, wanted: type[StageT]) -> StageT | None:
        return next(iter(self.every(wanted)), None)

    @cached_property
    def core(self) -> Arithmetic:
        return self.every(Arithmetic)[0]

    @cached_property
    def estimate(self) -> Estimate:
        return self.every(Estimate)[0]

    @cached_property
    def reader(self) -> Quantities:
        return self.every(Quantities)[0]

    @cached_property
    def coordinates(self) -> Coordinates:
        """What quantities are computed from."""
        limit = 2 * self.spec.format.runaway if self.spec.guards.get("runaway", True) else math.inf
        return Coordinates("theta", self.spec.parameter_names, limit)

    @cached_property
    def tuning(self) -> Tuning[Any, Any] | None:
        return self.maybe(Tuning)

    @property
    def knob(self) -> str | None:
        """The key that firmware can change at run time."""
        return self.tuning.key.name if self.tuning else None

    @property
    def knob_limits(self) -> tuple[float, float]:
        return self.tuning.limits if self.tuning else (0.0, 0.0)

    @property
    def bounds(self) -> Sequence[tuple[float, float]]:
        return [(-self.spec.format.theta_limit, self.spec.format.theta_limit)] * self.spec.n

    @property
    def numerics_version(self) -> int:
        return max(stage.numerics_version for stage in self.stages)

    @property
    def lead_in(self) -> int:
        """Samples before every stage is at its ordinary work, the input delays aside."""
        return sum(stage.lead_in for stage in self.stages)

    def weight_of(self, errors: Array) -> Array:
        """What P takes a sample with each of these errors to weigh."""
        return np.ones_like(errors)

    @cached_property
    def owners(self) -> list[tuple[Stage[Any, Any], Field]]:
        """In the order of the C struct. Integers trail, so that nothing pads."""
        pairs = [(stage, field) for stage in self.stages for field in stage.fields()]
        return sorted(pairs, key=lambda pair: (pair[1].integer, pair[1].rank))

    @property
    def fields(self) -> tuple[Field, ...]:
        return tuple(field for _, field in self.owners)

    @cached_property
    def constants(self) -> dict[str, NamedNumber]:
        table: dict[str, NamedNumber] = {}
        for constant in (constant for stage in self.stages for constant in stage.constants()):
            if table.setdefault(constant.name, constant) != constant:
                raise AssertionError(f"two stages define {constant.name}")
        return table

    def init(self) -> None:
        self._clear(self.owners)
        for stage in self.stages:
            stage.init()
        self.restart()

    def reset(self) -> None:
        """Forget all but theta, the tuning and the delay lines."""
        self._clear(pair for pair in self.owners if pair[1].learnt)
        for stage in self.stages:
            stage.reset()

    def restart(self) -> Status:
        self.estimate.restart()
        self.reset()
        return Status.RESTARTED

    def _clear(self, pairs: Iterable[tuple[Stage[Any, Any], Field]]) -> None:
        for stage, field in pairs:
            stage.store(field, [0 if field.integer else self.spec.format.dtype.type(0)] * field.count)

    @abstractmethod
    def predict(self, row: Vector) -> Vector:
        """For each output, from a script's row."""

    @abstractmethod
    def process(self, row: Vector, learning: bool) -> Status:
        """One sample: `update`, or without learning, `hold`."""

    @abstractmethod
    def set_theta(self, theta: Vector) -> bool:
        """False, with nothing changed, for a value that the guards refuse."""

    @abstractmethod
    def variance_of(self, index: int) -> Real:
        """Called only if `has_variance`."""
