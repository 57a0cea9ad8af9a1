"""How well the scales of a fixed-point spec suit a log, and which would suit it better."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from codegen.study.families.regression.verdict.restraint import HELD_BACK
from codegen.study.verdict.finding import Finding, listed
from pyref.core.estimator import Estimator
from pyref.families.fixed.arithmetic import FULL_SCALE, INT32_MAX
from pyref.families.fixed.factor import Factor
from pyref.families.fixed.scales import SCALE_RANGE, Scales
from pyref.families.regression.pipeline import PolynomialSpec
from pyref.precision import Array

_HEADROOM = 1.25  # over the largest value
_FEW_BITS, _FAR_TOO_FEW_BITS = 8.0, 5.0  # that a signal's range spans
_RARE = 0.002  # of the samples: so few may be clipped, or be wild beside the rest


def advised_scale(peak: float) -> float:
    """A power of 2, so that firmware with raw counts needs only a shift."""
    low, high = SCALE_RANGE
    return min(max(2.0 ** math.ceil(math.log2(_HEADROOM * peak)), low), high) if peak else float(FULL_SCALE)


def scales_for(u: Array, y: Array) -> dict[str, Any]:
    """The keys of [model] for a log. Raw counts that use enough of their 16 bits stay as they are."""
    scales = []
    for column in (*u.T, y):
        values = np.append(column[np.isfinite(column)], [0.0] * (not np.isfinite(column).any()))
        sizes = np.abs(values)
        peak = float(min(sizes.max(), 4 * np.quantile(sizes, 1 - _RARE) or math.inf))
        is_raw = (values == values.round()).all() and np.ptp(values) >= FULL_SCALE / 16 and peak < FULL_SCALE
        scales.append(float(FULL_SCALE) if is_raw else advised_scale(peak))
    *inputs, output = scales
    return ({"u_scale": inputs if len(set(inputs)) > 1 else inputs[0]} if inputs else {}) | {
        "y_scale": output
    }


class ScaleUse:
    """The range of each input and of y, in constant memory."""

    def __init__(self, spec: PolynomialSpec) -> None:
        self._spec, self._scales = spec, spec.pipeline.every(Scales)[0]
        width = spec.model.inputs + 1
        self._low, self._high = np.full(width, np.inf), np.full(width, -np.inf)
        self._clipped, self._samples = np.zeros(width, int), 0

    def add(self, u: Array, y: Array, outliers: Array) -> None:
        """A rare outlier may be clipped without harm, so the readings in `outliers` count for nothing."""
        samples = np.column_stack([u, y]).astype(np.float64)
        clipped = self._scales.clipped(samples)
        # A clipped stretch is flagged too, but it lasts.
        lasting = clipped[:, -1] & np.roll(clipped[:, -1], 1) & np.roll(clipped[:, -1], 2)
        samples[outliers & ~lasting, -1] = np.nan
        finite = np.isfinite(samples)
        self._low = np.minimum(self._low, samples.min(axis=0, where=finite, initial=np.inf))
        self._high = np.maximum(self._high, samples.max(axis=0, where=finite, initial=-np.inf))
        self._clipped += (clipped & finite).sum(axis=0)
        self._samples += len(samples)

    def facts(self, names: Sequence[str]) -> list[dict[str, Any]]:
        """For each input, and then y. `bits` is how many of the 16 its range spans."""
        facts = []
        for index, (name, scale) in enumerate(zip(names, self._scales.of_signals.tolist(), strict=True)):
            low, high = (self._low[index], self._high[index]) if self._low[index] < np.inf else (0.0, 0.0)
            span = (np.clip(high, -scale, scale) - np.clip(low, -scale, scale)) / scale * FULL_SCALE
            facts.append(
                {
                    "signal": name,
                    "key": "model.y_scale" if index == self._spec.model.inputs else "model.u_scale",
                    "scale": scale,
                    "advised": advised_scale(float(min(max(-low, high), SCALE_RANGE[1]))),
                    "peak": float(max(abs(low), abs(high))),
                    "bits": min(round(math.log2(1 + span), 1), 16.0) if high > low else None,
                    "clipped": int(self._clipped[index]),
                }
            )
        return facts

    def findings(self, names: Sequence[str], theta: Array) -> Iterator[Finding]:
        everything = self._spec.parameter_names
        for fact in self.facts(names):
            name, setting = repr(fact["signal"]), f"{fact['key']} to {fact['advised']:.12g}"
            setting += f" for {name}" * (fact["key"] == "model.u_scale" and self._spec.model.inputs > 1)
            if fact["clipped"]:
                is_grave = fact["clipped"] > _RARE * self._samples
                yield Finding(
                    "a signal was clipped",
                    f"{name} was clipped in {fact['clipped']:,} of {self._samples:,} samples: it reaches "
                    f"{fact['peak']:.4g}, past its full scale of {fact['scale']:.6g}. Raise {setting}.",
                    everything if is_grave else (),
                    is_grave,
                )
            elif fact["bits"] is not None and fact["bits"] < _FEW_BITS:
                is_grave, has_room = fact["bits"] < _FAR_TOO_FEW_BITS, 4 * fact["advised"] <= fact["scale"]
                yield Finding(
                    "too few bits are in use",
                    f"{name} uses too few bits: its range spans {fact['bits']:g} of 16. "
                    + (f"Lower {setting}." if has_room else f"Subtract its level, and lower {fact['key']}."),
                    everything if is_grave else (),
                    is_grave,
                )
        limits = self._scales.of_theta * INT32_MAX
        if saturated := tuple(np.array(everything)[np.abs(theta) >= limits].tolist()):
            yield Finding(
                "a parameter has saturated",
                f"{listed(saturated)} reached the most that fixed point holds, 128 counts of y for each "
                "count of its signal. Lower model.u_scale, or raise model.y_scale.",
                everything,
            )


def describe(facts: Sequence[dict[str, Any]]) -> Iterator[str]:
    for fact in facts:
        use = "is constant" if fact["bits"] is None else f"spans {fact['bits']:g} of 16 bits"
        suits = not fact["clipped"] and (8 * fact["advised"] > fact["scale"])
        advice = "suits it" if suits else f"would be better as {fact['advised']:.12g}"
        reach = f"{fact['signal']} reaches {fact['peak']:.4g}"
        yield f"{reach} and {use}; its scale of {fact['scale']:.6g} {advice}"


def held_back(spec: PolynomialSpec, variance: Array, updates: int) -> Finding | None:
    """Where p0 or the cap, which follow the scales, still say more about a parameter than the log does."""
    solver = spec.pipeline.every(Factor)[0]
    first, cap = solver.first_variance, solver.largest_variance
    held = (variance * spec.estimator["forgetting"] ** updates > first / 10) | (variance > cap / 2)
    if not held.any():
        return None
    names = tuple(np.array(spec.parameter_names)[held].tolist())
    return Finding(
        HELD_BACK,
        f"the log says too little about {listed(names)} for fixed point: beside their scales, the signals "
        "are too small, too short or too steady. Lower the scales, excite the plant, or use float32.",
        names,
    )


def variance_of(module: Estimator) -> Array:
    """P's diagonal. The module has no call for it, but its state holds it."""
    return module.spec.pipeline.every(Factor)[0].variance_in(module.state())
