"""What a count is worth: between the log's units and the module's integers."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from pyref.core.declarations import model_setting
from pyref.core.stage import Nothing
from pyref.families.fixed import FixedStage
from pyref.families.fixed.arithmetic import (
    FULL_SCALE,
    INT32_MAX,
    INT32_MIN,
    LARGEST_COUNT,
    MISSING,
    OFFSET_REGRESSOR,
    ONE,
)
from pyref.precision import Array
from pyref.units import Units

SCALE_RANGE = 1e-12, 1e12


@dataclass(frozen=True)
class Settings:
    u_scale: Annotated[
        float | tuple[float, ...],
        model_setting(
            "numbers",
            float(FULL_SCALE),
            "what 32768 counts of an input stand for; a list for several",
            "u",
            *SCALE_RANGE,
        ),
    ]
    y_scale: Annotated[
        float,
        model_setting("number", float(FULL_SCALE), "what 32768 counts of y stand for", "y", *SCALE_RANGE),
    ]


class Scales(FixedStage[Settings, Nothing], Units):
    template = None
    full_scale = "model.u_scale or model.y_scale"

    def conflicts(self) -> Iterator[str]:
        given, inputs = self.exact.u_scale, self.model.inputs
        if isinstance(given, tuple) and len(given) != inputs:
            yield f"model.u_scale has {len(given)} values, but needs one value or a list of {inputs}"

    @cached_property
    def of_signals(self) -> Array:
        """The full scale of each input, and then of y."""
        return np.append(np.broadcast_to(self.exact.u_scale, self.model.inputs), self.exact.y_scale)

    @cached_property
    def of_regressors(self) -> Array:
        signals, model = self.of_signals, self.model
        sources = [
            block.input if block.polynomial == "b" else -1
            for block in model.blocks
            for _ in range(block.count)
        ]
        offset = [FULL_SCALE / OFFSET_REGRESSOR] * model.offset
        return np.array([*signals[: model.regressors], *signals[sources], *offset])

    @cached_property
    def of_theta(self) -> Array:
        """What one step of each parameter's integer is worth."""
        return self.exact.y_scale / self.of_regressors / ONE

    def _unclipped(self, samples: Array) -> Array:
        with np.errstate(all="ignore"):
            counts: Array = np.rint(samples / (self.of_signals[: samples.shape[1]] / FULL_SCALE))
        return counts

    def clipped(self, samples: Array) -> Array:
        # The full scale itself is one count out of reach, which needs no warning.
        beyond: Array = np.isfinite(samples) & (np.abs(self._unclipped(samples)) > FULL_SCALE)
        return beyond

    def encode_samples(self, samples: Array) -> Array:
        counts = self._unclipped(samples).clip(-LARGEST_COUNT, LARGEST_COUNT)
        return np.where(np.isfinite(samples), counts, MISSING)

    def encode_theta(self, theta: Array) -> Array:
        return _integers(theta, self.of_theta)

    def encode_knob(self, value: Array) -> Array:
        return _integers(value, 1 / ONE)

    def decode_theta(self, theta: Array) -> Array:
        decoded: Array = theta * self.of_theta
        return decoded

    def decode_output(self, output: Array) -> Array:
        return output * (self.exact.y_scale / FULL_SCALE)


def _integers(values: Array, step: Array | float) -> Array:
    """What does not fit becomes the lowest int32, which every setter refuses."""
    with np.errstate(all="ignore"):
        steps = np.rint(values.astype(np.float64) / step)
    return np.where(np.abs(steps) <= INT32_MAX, steps, INT32_MIN)
