"""The family of `precision = "fixed"`: regressions in integers alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pyref.core.kind import Kind
from pyref.core.script import Script
from pyref.families.fixed.arithmetic import FULL_SCALE, ONE, Integers
from pyref.families.fixed.estimate import FixedEstimate
from pyref.families.fixed.forgetting import FixedForgetting
from pyref.families.fixed.givens import FixedGivens
from pyref.families.fixed.lines import FixedLines
from pyref.families.fixed.notation import Counts
from pyref.families.fixed.robust import FixedRobust
from pyref.families.fixed.scales import Scales
from pyref.families.fixed.scenarios import SPOILERS, filling_the_range
from pyref.families.fixed.selftest import CountedSelfTest
from pyref.families.fixed.update import FixedPipeline
from pyref.families.regression.example import SAMPLES, typical
from pyref.families.regression.family import Regression, generator_for
from pyref.families.regression.pipeline import PolynomialSpec
from pyref.families.regression.polynomials import LINEAR_MODELS
from pyref.families.regression.scenarios import length, response, widened
from pyref.precision import Array

_FIXED = (Integers, Scales, FixedEstimate, FixedForgetting, FixedGivens)
KINDS = {
    "robust": Kind(
        "least squares that skips outliers, in fixed point",
        (*_FIXED, FixedRobust, FixedLines),
        defaults={"fill_first": True},
        pipeline=FixedPipeline,
        models=LINEAR_MODELS,
    ),
    "rls": Kind(
        "recursive least squares, in fixed point", (*_FIXED, FixedLines), FixedPipeline, LINEAR_MODELS
    ),
}


class FixedPoint(Regression):
    notation, kinds = Counts, KINDS

    def selftest(self, spec: PolynomialSpec) -> CountedSelfTest:
        return CountedSelfTest(spec)

    def plant(self, spec: PolynomialSpec, rng: np.random.Generator, steps: int) -> Script:
        return filling_the_range(spec, np.hstack(response(spec, rng, steps)))

    def scenarios(self, spec: PolynomialSpec, effort: float) -> Iterator[tuple[str, Script]]:
        steps = length(spec, effort)
        yield "plant", self.plant(spec, generator_for("plant"), steps)
        for spoil in SPOILERS:
            rng = generator_for(spoil.__name__)
            yield spoil.__name__, spoil(spec, self.plant(spec, rng, steps), rng)

    def borrowed(self, spec: PolynomialSpec, u: Array, y: Array, z: Array | None) -> Script:
        return filling_the_range(spec, np.hstack([widened(u, spec.model.inputs, y), widened(y, 1, y)]))

    def example(self, spec: PolynomialSpec) -> dict[str, Any]:
        """A typical plant for fixed point, driven so that y stays within its full scale."""
        plant = typical(spec, 0.5)
        amplitude = round(FULL_SCALE / 8 / max(1, sum(map(abs, plant[spec.model.na :]))))
        return {
            "plant": [round(value * 4096) * (ONE // 4096) for value in plant],
            "amplitude": amplitude,
            "noise": amplitude // 50 if spec.model.inputs else amplitude,
            "samples": SAMPLES + spec.model.input_delay,
        }


FAMILY = FixedPoint()
