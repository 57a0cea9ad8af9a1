"""What `tune` may choose in fixed point: the scales, but no prefilter and no p0."""

from collections.abc import Sequence

import numpy as np

from codegen.study.families.fixed.number_format import Counts
from codegen.study.families.fixed.scales import ScaleUse, scales_for
from codegen.study.families.regression.fitting.signals import Signals
from codegen.study.families.regression.tune.choices import Candidate, Choices, Tables
from pyref.families.regression.pipeline import PolynomialSpec
from pyref.precision import Array


class FixedChoices(Choices):
    number_format = Counts()

    def prefilters(self) -> list[float]:
        return []

    def cold_start(self, candidate: Candidate) -> Tables:
        """p0 follows the scales."""
        return self.tables(candidate)

    def as_written(self, theta: Array) -> Array:
        return theta.astype(np.float32)

    def range_warnings(
        self, spec: PolynomialSpec, theta: Array, clean: Array, names: Sequence[str]
    ) -> list[str]:
        use = ScaleUse(spec)
        use.add(self._signals.u, self._signals.y, ~clean)
        return [finding.warning for finding in use.findings(names, theta)]

    def _keys_for(self, signals: Signals) -> Tables:
        return scales_for(signals.u, signals.y)
