"""A simulated plant of the spec's own structure, for the example programs."""

import math
import random
from typing import Any

import numpy as np

from pyref.families.regression import analysis
from pyref.families.regression.pipeline import PolynomialSpec
from pyref.families.regression.polynomials import Block

SAMPLES = 2000
# The coefficients of a polynomial are the powers of its ratio, which puts every root at that radius.
_RATIOS = {"a": -0.5, "c": 0.4, "d": 0.6, "f": -0.7}
_WIDE = 1e6  # a bound this far out says nothing of the parameter's size
_DRAWS = 500


def example_plant(spec: PolynomialSpec) -> dict[str, Any]:
    model = spec.model
    amplitude = _amplitude(spec)
    plant = _plant(spec, amplitude)
    # The noise is in proportion to what the inputs do, and both shrink if the output would be refused.
    gains = plant[: model.regressors] + [
        value for block in model.blocks_of("b") for value in plant[block.first : block.stop]
    ]
    gain = max(map(abs, gains), default=0.0) or 1.0
    amplitude = _rounded(min(amplitude, _largest_amplitude(spec, plant, gain)))
    needs_noise = not model.inputs or model.nc or model.nd
    return {
        "plant": plant,
        "amplitude": amplitude,
        "noise": _rounded(amplitude * gain * (0.2 if needs_noise else 0.02)),
        "samples": SAMPLES + model.input_delay,
    }


def _rounded(size: float) -> float:
    return float(f"{size:.1g}")


def _amplitude(spec: PolynomialSpec) -> float:
    """1, unless the spec was written for larger or smaller signals."""
    narrowest = 1.0 if any(spec.estimator["theta0"]) else min(spec.estimator.get("p0", [1.0]))
    size = math.sqrt(min(spec.estimator.get("r2", 1.0), 1.0) / min(narrowest, 1.0))
    wanted = max(size, 50 * spec.guards["dead_zone"])
    return _rounded(min(wanted, spec.guards["input_limit"] / (20 + 4 * spec.n)))


def _largest_amplitude(spec: PolynomialSpec, plant: list[float], gain: float) -> float:
    """That keeps the output within the input limit, whatever the inputs do."""
    limit, response = spec.guards["input_limit"], np.eye(1, SAMPLES)[0]
    for block in spec.model.blocks_of("af"):
        monic = np.array([1.0, *plant[block.first : block.stop]])
        response = analysis.recurse(monic, response, [0.0] * block.count)
    reach = float(np.nan_to_num(np.abs(response).sum(), nan=_WIDE).clip(1, _WIDE))
    level = abs(plant[-1] * float(np.nan_to_num(response.sum()))) * spec.model.offset
    return float(max(limit - level, limit / 100) / (2 * reach * gain * spec.n))


def _plant(spec: PolynomialSpec, amplitude: float) -> list[float]:
    """theta0 if the spec has one; otherwise a typical plant. Inside the bounds, and stable if they allow."""
    bounds = spec.guards["bounds"] or [(-math.inf, math.inf)] * spec.n
    theta = list(spec.estimator["theta0"])
    if not any(theta):
        theta = [_inside(value, *ends) for value, ends in zip(typical(spec, amplitude), bounds, strict=True)]
    for block in spec.model.blocks_of("acdf"):
        part = slice(block.first, block.stop)
        theta[part] = _stable(spec, block, theta[part], bounds[part])
    return theta


def typical(spec: PolynomialSpec, amplitude: float) -> list[float]:
    theta = [(-1) ** index / (index + 1) for index in range(spec.model.regressors)]
    for block in spec.model.blocks:
        ratio = _RATIOS.get(block.polynomial)
        theta += [ratio**power if ratio else 1 / (power + block.input) for power in range(1, block.count + 1)]
    return [round(value, 3) for value in theta] + [min(amplitude, 1.0) / 4] * spec.model.offset


def _inside(value: float, low: float, high: float) -> float:
    if low < value < high:
        return value
    if max(-low, high) < _WIDE:
        return (low + high) / 2
    return min(low + (abs(low) or 1) / 2, high) if value <= low else max(high - (abs(high) or 1) / 2, low)


def _stable(
    spec: PolynomialSpec, block: Block, values: list[float], bounds: list[tuple[float, float]]
) -> list[float]:
    """With their roots drawn in as little as will do; or else the calmest of some within the bounds."""

    def radius(candidate: list[float]) -> float:
        return round(float(np.abs(np.roots([1.0, *candidate])).max(initial=0.0)), 9)

    limit = spec.guards["radius"] if block in spec.pipeline.stable_blocks else 1.0
    if radius(values) < limit:
        return values
    shrink = 0.995 * limit / radius(values)
    shrunk = [float(f"{value * shrink**power:.7g}") for power, value in enumerate(values, 1)]
    if radius(shrunk) < limit and all(
        low <= v <= high for v, (low, high) in zip(shrunk, bounds, strict=True)
    ):
        return shrunk
    draw = random.Random(0).random
    spans = [(max(low, min(high, 0) - 2), min(high, max(low, 0) + 2)) for low, high in bounds]
    return min(([low + draw() * (high - low) for low, high in spans] for _ in range(_DRAWS)), key=radius)
