"""A checked spec, and the facts that follow from its stages."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from pyref.core.pipeline import Pipeline
from pyref.expressions.quantity import Quantity
from pyref.spec.identity import fingerprint
from pyref.spec.resolved import Resolved


@dataclass(frozen=True)
class Spec(Resolved):
    """Made by `load_spec`."""

    family: str  # the name of its folders
    _compose: Callable[[Resolved], Pipeline] = field(compare=False, repr=False)
    _idle_keys: frozenset[tuple[str, str]] = field(compare=False, repr=False)

    @cached_property
    def pipeline(self) -> Pipeline:
        """To ask for facts. An oracle composes its own, to hold its state."""
        return self._compose(self)

    @property
    def instruments(self) -> int:
        """Length of the caller's array z."""
        return self.pipeline.sample.instruments

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        """What `read` returns: the built-in ones, and then the outputs."""
        return self.pipeline.reader.listed

    @property
    def has_deviations(self) -> bool:
        """Whether the estimator knows the noise. If not, each quantity's deviation is 0."""
        return self.pipeline.reader.judge is not None

    def timed(self, sample_time: float | None) -> Self:
        """To show a module's results in seconds. Its quantities keep the units that it computes them in."""
        shown = replace(self, sample_time=self.sample_time or sample_time)
        vars(shown)["pipeline"] = self.pipeline
        return shown

    @property
    def fingerprint(self) -> int:
        """32 bits that tie a firmware to the spec and to its numerics version."""
        return self.fingerprint_at(self.pipeline.numerics_version)

    def fingerprint_at(self, numerics_version: int) -> int:
        return fingerprint(self.to_dict(), self._idle_keys, numerics_version)
