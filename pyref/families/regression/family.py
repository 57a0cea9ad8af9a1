"""The family of estimators that fit y = theta'x in floating point."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pyref.core.family import Family
from pyref.core.script import Op, Script
from pyref.families.regression import scenarios
from pyref.families.regression.example import example_plant
from pyref.families.regression.kinds import KINDS
from pyref.families.regression.notation import Polynomials
from pyref.families.regression.pipeline import PolynomialSpec
from pyref.precision import Array


def generator_for(scene: str) -> np.random.Generator:
    return np.random.default_rng(list(scene.encode()))


class Regression(Family[PolynomialSpec]):
    notation, kinds = Polynomials, KINDS

    def plant(self, spec: PolynomialSpec, rng: np.random.Generator, steps: int) -> Script:
        return scenarios.plant(spec, rng, steps)

    def scenarios(self, spec: PolynomialSpec, effort: float) -> Iterator[tuple[str, Script]]:
        for make in scenarios.SCENES:
            yield make.__name__, make(spec, generator_for(make.__name__), scenarios.length(spec, effort))

    def borrowed_steps(self, spec: PolynomialSpec, effort: float) -> int:
        return scenarios.length(spec, effort)

    def borrowed(self, spec: PolynomialSpec, u: Array, y: Array, z: Array | None) -> Script:
        widths = (u, spec.model.inputs), (y, spec.model.outputs), (u if z is None else z, spec.instruments)
        return Script.of(spec, Op.UPDATE, *(scenarios.widened(*pair, y) for pair in widths))

    def example(self, spec: PolynomialSpec) -> dict[str, Any]:
        return example_plant(spec)


FAMILY = Regression()
