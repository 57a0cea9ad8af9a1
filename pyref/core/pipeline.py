"""An estimator's stages, and the facts that the rest of estigen asks of them."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from pyref.core.alarms import Alarms
from pyref.core.arithmetic import Arithmetic
from pyref.core.declarations import Field, NamedNumber
from pyref.core.estimate import Estimate
from pyref.core.last_values import LastValues
from pyref.core.quantities import Quantities
from pyref.core.sample import SampleLayout
from pyref.core.stage import Assembly, Stage
from pyref.core.tuning import Tuning
from pyref.errors import EstigenError
from pyref.precision import Real, Vector
from pyref.spec.resolved import Resolved
from pyref.status import Status
from pyref.units import Units


class Pipeline(Assembly):
    """A subclass says in which order a sample meets the stages, and so does its template."""

    template: ClassVar[str]
    # The macros of its stages' templates that are called. A subclass adds those of its own template.
    hooks: ClassVar[tuple[str, ...]] = (
        *("functions", "accessors", "init", "reset", "restart"),
        *("ready", "image_functions", "reachable", "migrated", "restored"),
    )
    sample: SampleLayout
    variant: Sequence[str | None] = ()  # the choices that change what the state's fields mean

    units = Units()  # between the user's values and the module's
    has_states = False  # theta holds states, so it has forecast and set_state
    resettable = True  # it has reset_covariance
    passes = 1.0  # the work of a sample, in least-squares updates of its size
    kept_in_registers = 4  # the largest n for which unrolled C does not load its state again
    stride = 1  # samples from one run of the solver to the next
    samples_to_warm_up = 0  # from the lead-in until a deviation can be known, where that takes long
    samples_to_settle = 0  # until an update no longer pays for the start-up
    selftest_samples = 64

    def __init__(self, spec: Resolved, summary: str, parts: Iterable[type[Stage[Any, Any]]]) -> None:
        self.spec, self.summary = spec, summary
        self.stages = [stage for stage in (part(self) for part in parts) if stage.active]
        for stage in self.stages:
            for conflict in stage.conflicts():
                raise EstigenError(conflict)
        for stage in self.stages:
            stage.connect()

    @cached_property
    def core(self) -> Arithmetic:
        return self.every(Arithmetic)[0]

    @cached_property
    def estimate(self) -> Estimate:
        return self.every(Estimate)[0]

    @cached_property
    def reader(self) -> Quantities:
        """A pipeline without this stage has no quantities."""
        return self.maybe(Quantities) or Quantities(self)

    @cached_property
    def last_values(self) -> LastValues | None:
        """If there is one, `process` first lets it `admit` the sample."""
        return self.maybe(LastValues)

    def read(self) -> Vector:
        """As a script's READ returns it."""
        readings, alarms = self.reader.read(), self.maybe(Alarms)
        return [*readings, *(alarms.raised(readings) if alarms else ())]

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
    def numerics_version(self) -> int:
        """Each change counts, so that one stage's cannot hide behind another's."""
        return 1 + len({change for stage in self.stages for change in stage.changes})

    @property
    def lead_in(self) -> int:
        """Samples before every stage is at its ordinary work, the input delays aside."""
        return sum(stage.lead_in for stage in self.stages)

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

    def predict(self, row: Vector) -> Vector:
        """For each output, from a script's row. Zeros, if the sample has no y."""
        return [0] * self.spec.model.outputs

    def forecast(self, row: Vector, samples: int) -> Vector:
        """What `read` would give after so many samples of these inputs, in a pipeline that `has_states`."""
        raise NotImplementedError

    def set_state(self, index: int, value: Real, deviation: Real) -> bool:
        """False, with nothing changed, for an index, a value or a deviation that cannot be."""
        raise NotImplementedError

    def push(self, row: Vector, learning: bool) -> Status:
        """The first half of `process`, in a pipeline that `is_split`."""
        raise NotImplementedError

    def work(self) -> Status:
        """The second half, for all that was pushed."""
        raise NotImplementedError

    def to_scipy(self, theta: ArrayLike, sample_time: float | None) -> Any:
        raise EstigenError(f"the model is of the kind {self.spec.model.kind}, which has no transfer function")

    @abstractmethod
    def process(self, row: Vector, learning: bool) -> Status:
        """One sample: `update`, or without learning, `hold`."""

    @abstractmethod
    def set_theta(self, theta: Vector) -> bool:
        """False, with nothing changed, for a value that the guards refuse."""
