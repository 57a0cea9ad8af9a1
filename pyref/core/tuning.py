"""The one key that firmware can change at run time."""

from collections.abc import Iterator
from functools import cached_property

from pyref.core.declarations import NamedNumber, Stored
from pyref.core.stage import SettingsT, Stage, StateT
from pyref.precision import Real
from pyref.spec.key import Key

KNOB = Stored("the run-time tuning", preset=True)


class Tuning(Stage[SettingsT, StateT]):
    """Its first key is the knob, and its state has a `KNOB` field of the same name."""

    @cached_property
    def key(self) -> Key:
        return self.keys()[0]

    @property
    def limits(self) -> tuple[float, float]:
        return self.key.limits(self.spec.format)

    @property
    def stored_limits(self) -> tuple[Real, Real]:
        """In the format of the state, as is `as_built`."""
        return self.limits

    @property
    def as_built(self) -> Real:
        return getattr(self.settings, self.key.name)

    def constants(self) -> Iterator[NamedNumber]:
        yield from super().constants()
        name, (low, high) = self.key.name.upper(), self.stored_limits
        yield NamedNumber(f"MIN_{name}", float(low), "lowest value that is accepted")
        yield NamedNumber(f"MAX_{name}", float(high), "highest value that is accepted")

    def init(self) -> None:
        setattr(self.state, self.key.name, self.as_built)

    def tune(self, value: Real) -> bool:
        low, high = self.stored_limits
        if not low <= value <= high:
            return False
        setattr(self.state, self.key.name, value)
        self.restored()
        return True
