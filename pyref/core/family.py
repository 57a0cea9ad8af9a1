"""What the rest of estigen asks of a family of models."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from pyref.core.kind import Kind
from pyref.core.notation import Notation
from pyref.core.script import Script
from pyref.core.selftest import FloatSelfTest, SelfTest
from pyref.core.spec import Spec
from pyref.precision import Array

SpecT = TypeVar("SpecT", bound=Spec)


class Family(ABC, Generic[SpecT]):
    """A family's module `family` holds one, as FAMILY."""

    notation: ClassVar[type[Notation]]
    kinds: ClassVar[Mapping[str, Kind]]

    def selftest(self, spec: SpecT) -> SelfTest:
        return FloatSelfTest(spec)

    @abstractmethod
    def plant(self, spec: SpecT, rng: np.random.Generator, steps: int) -> Script:
        """Updates from a noisy plant that the model can describe."""

    @abstractmethod
    def scenarios(self, spec: SpecT, effort: float) -> Iterator[tuple[str, Script]]:
        """What `verify` replays, each from init. An effort under 1 makes them shorter."""

    def borrowed_steps(self, spec: SpecT, effort: float) -> int:
        """How long a scenario from a paper's log may be; 0 if the models cannot take such a log."""
        return 0

    def borrowed(self, spec: SpecT, u: Array, y: Array, z: Array | None) -> Script:
        """Updates from another plant's log, which is fitted to the spec's shape."""
        raise NotImplementedError

    @abstractmethod
    def example(self, spec: SpecT) -> dict[str, Any]:
        """The variables of its template plant.c.j2, which the example programs estimate."""
