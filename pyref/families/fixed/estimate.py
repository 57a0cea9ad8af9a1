"""Theta, the residual, and the model's output."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyref.core.declarations import Field, derived
from pyref.core.estimate import Estimate, Settings, State
from pyref.core.stage import Needs
from pyref.families.fixed import FixedStage
from pyref.families.fixed.arithmetic import INT32_MAX, INT32_MIN, rounded_shift
from pyref.families.fixed.scales import Scales

_LARGEST_ERROR = 1 << 28  # counts; no theta can miss by more


class FixedEstimate(FixedStage[Settings, State], Estimate):
    scales = Needs(Scales)

    @derived("initial parameters")
    def THETA0(self) -> tuple[int, ...]:
        return tuple(int(value) for value in self.scales.encode_theta(np.array(self.exact.theta0)))

    def conflicts(self) -> Iterator[str]:
        for name, value, step in zip(
            self.spec.parameter_names, self.THETA0, self.scales.of_theta, strict=True
        ):
            if value == INT32_MIN:
                yield (
                    f"estimator.theta0 of {name} is past {step * INT32_MAX:.4g}, the most that these scales "
                    "let fixed point hold; raise model.y_scale or lower model.u_scale"
                )

    def fields(self) -> list[Field]:
        theta, residual = super().fields()
        # The solver's factor gives theta.
        return [replace(theta, saved=False), replace(residual, low=-_LARGEST_ERROR, high=_LARGEST_ERROR)]

    def expect(self, x: list[int]) -> int:
        """theta'x in counts. Its terms keep 4 bits below a count, so that 32 of them cannot overflow."""
        terms = (parameter * value >> 20 for parameter, value in zip(self.state.theta, x, strict=True))
        return rounded_shift(sum(terms), 4)
