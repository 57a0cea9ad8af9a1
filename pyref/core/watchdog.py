"""What the built-in alarm `misfit` asks of a family."""

from abc import ABC, abstractmethod


class Watchdog(ABC):
    """A stage that knows when the readings have stopped following the model.

    Its template defines `static bool misfits(const STATE *self)`.
    """

    @abstractmethod
    def misfits(self) -> bool: ...
