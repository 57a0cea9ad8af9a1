"""How well each signal's per_count suits a log."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from codegen.study.verdict.finding import Finding
from pyref.families.equation.counts.units import Counts
from pyref.families.equation.counts.words import LARGEST_COUNT
from pyref.families.equation.spec.model import EquationSpec
from pyref.precision import Array

_HEADROOM = 1.25  # over the largest value
_FEW_BITS, _FAR_TOO_FEW_BITS = 8.0, 5.0  # that a signal's range spans
_RARE = 0.002  # of the samples: so few may be clipped
_WHOLE = 0.01  # of a count: a log whose values are all this near to one loses nothing to the rounding


class CountUse:
    """The range of each signal, in constant memory."""

    def __init__(self, spec: EquationSpec) -> None:
        self._spec, self._counts, width = spec, Counts(spec.model.signals), spec.model.inputs
        self._low, self._high = np.full(width, np.inf), np.full(width, -np.inf)
        self._rounding, self._clipped, self._samples = np.zeros(width), np.zeros(width, int), 0
        self._ranges = np.array([each.range or (-np.inf, np.inf) for each in spec.model.signals]).T

    def add(self, signals: Array) -> None:
        """A reading outside its range is lost or saturated, so it counts for nothing."""
        signals, (low, high) = signals.astype(np.float64), self._ranges
        used = (signals > low) & (signals < high)
        counts = np.where(used, signals, 0) / self._counts.per_count
        self._low = np.minimum(self._low, counts.min(axis=0, where=used, initial=np.inf))
        self._high = np.maximum(self._high, counts.max(axis=0, where=used, initial=-np.inf))
        self._rounding = np.maximum(self._rounding, np.abs(counts - counts.round()).max(axis=0, initial=0))
        self._clipped += (self._counts.clipped(signals) & used).sum(axis=0)
        self._samples += len(signals)

    def facts(self) -> list[dict[str, Any]]:
        """`bits` is how many of the 16 a signal's range spans."""
        facts = []
        for i, signal in enumerate(self._spec.model.signals):
            low, high = (self._low[i], self._high[i]) if self._low[i] < np.inf else (0.0, 0.0)
            peak = float(max(-low, high) * self._counts.per_count[i])
            facts.append(
                {
                    "signal": signal.name,
                    "per_count": signal.per_count,
                    "advised": float(f"{_HEADROOM * peak / LARGEST_COUNT:.2g}"),
                    "peak": peak,
                    "bits": min(round(math.log2(1 + high - low), 1), 16.0) if high > low else None,
                    "clipped": int(self._clipped[i]),
                }
            )
        return facts

    def findings(self) -> Iterator[Finding]:
        everything = self._spec.parameter_names
        for fact, signal, rounding in zip(
            self.facts(), self._spec.model.signals, self._rounding, strict=True
        ):
            key, name = f"signals.{signal.name}.per_count", repr(signal.name)
            if fact["clipped"]:
                is_grave = fact["clipped"] > _RARE * self._samples
                yield Finding(
                    "a signal was clipped",
                    f"{name} was clipped in {fact['clipped']:,} of {self._samples:,} samples: it reaches "
                    f"{fact['peak']:.4g}, past its full scale of {LARGEST_COUNT * fact['per_count']:.6g}. "
                    f"Raise {key} to {fact['advised']:g}.",
                    everything if is_grave else (),
                    is_grave,
                )
            # A command that is a whole number of counts is exact, however few they are.
            elif (
                fact["bits"] is not None
                and fact["bits"] < _FEW_BITS
                and not (signal.held and rounding < _WHOLE)
            ):
                is_grave = fact["bits"] < _FAR_TOO_FEW_BITS
                has_room = 4 * fact["advised"] <= fact["per_count"]
                yield Finding(
                    "too few bits are in use",
                    f"{name} uses too few bits: its range spans {fact['bits']:g} of 16. "
                    + (
                        f"Lower {key} to {fact['advised']:g}."
                        if has_room
                        else f"Subtract its level, and lower {key}."
                    ),
                    everything if is_grave else (),
                    is_grave,
                )


def describe(facts: list[dict[str, Any]]) -> Iterator[str]:
    for fact in facts:
        use = "is constant" if fact["bits"] is None else f"spans {fact['bits']:g} of 16 bits"
        yield f"{fact['signal']} reaches {fact['peak']:.4g} and {use}, at {fact['per_count']:g} per count"
