"""What every model says of itself, whatever its family."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from pyref.spec.entries import Signal


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    kind: str
    outputs: int = 1  # each has a residual
    assumes_sample_time: ClassVar[bool] = False  # theta is wrong under another
    names_theta: ClassVar[bool] = False  # the user's own tables name its elements

    @property
    @abstractmethod
    def parameter_names(self) -> tuple[str, ...]:
        """In the order of theta."""

    @property
    @abstractmethod
    def inputs(self) -> int:
        """How many values of a sample come before its y, if it has one."""

    @property
    def n(self) -> int:
        return len(self.parameter_names)

    @property
    def signal_entries(self) -> tuple[Signal, ...]:
        """Those of [signals], if a sample is made of them."""
        return ()

    @property
    def signal_names(self) -> tuple[str, ...]:
        """Those that the user chose, for a log's columns. None if a sample is made of u and y."""
        return tuple(signal.name for signal in self.signal_entries)

    @property
    @abstractmethod
    def has_dynamics(self) -> bool:
        """Whether it relates a sample to earlier ones, so that its state depends on the sample time."""

    @property
    def fixed(self) -> dict[str, float]:
        """Its parameters that are constants in firmware, and so not in theta."""
        return {}

    @property
    def input_delay(self) -> int:
        """Samples before every input has reached the estimator."""
        return 0

    @abstractmethod
    def tables(self) -> dict[str, dict[str, Any]]:
        """What loads as this model again."""

    def stored_shape(self) -> Sequence[object]:
        """Its part of an image's layout: the kind and the orders, which a model without any gives as 0."""
        return self.kind, 0, self.outputs, 0, 0, 0, 0, False
