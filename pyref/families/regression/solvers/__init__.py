"""Solvers move theta, and whatever they keep of the past, after a weighed sample."""

import numpy as np

from pyref.core.arithmetic import clip
from pyref.core.declarations import setting
from pyref.core.estimate import Estimate
from pyref.core.stage import Needs, SettingsT, StateT
from pyref.core.stage import Stage as Stage
from pyref.families.regression.stage import RegressionStage, Sample
from pyref.precision import Array, Real, Vector
from pyref.spec.key import Derived
from pyref.status import Status

ITERATIONS = setting(
    "integer",
    Derived("3; 4 if quadratic", lambda known: 4 if known.get("method") == "quadratic" else 3),
    "passes of minmax, or of the absolute loss, for each sample",
    low=1,
    high=100,
)


class Solver(RegressionStage[SettingsT, StateT]):
    """`Pipeline` says what each of these facts means."""

    estimate = Needs(Estimate)

    instruments = 0
    has_variance = True
    variance_meaning = ""  # the weight's, unless the solver has its own
    anchored = True
    resettable = True
    passes = 1.0
    selftest_samples = 64
    has_covariance = False  # it has `covariance`, by which bounds move the other parameters
    accumulates = False  # P remembers every step, so it has `memory`, `reweigh` and `reopen`

    def correct(self, sample: Sample) -> Status:
        raise NotImplementedError

    def variance_of(self, index: int) -> Real:
        raise NotImplementedError

    def covariance(self, sample: Sample) -> Vector:
        """P, row by row."""
        raise NotImplementedError

    def memory(self) -> Vector:
        """The field that `correct` changes beside theta."""
        raise NotImplementedError

    def reweigh(self, sample: Sample, stretch: Real) -> Status:
        """Take the sample into P alone, with its innovation's variance this many times larger."""
        raise NotImplementedError

    def reopen(self) -> None:
        """Forget P, as theta was moved by other means than data."""
        raise NotImplementedError

    def stretched(self, variance: Real, leverage: Real, stretch: Real) -> Real:
        """The sample's variance with which variance + leverage grows `stretch` times."""
        largest = self.core.RUNAWAY * self.core.RUNAWAY
        return variance * stretch + clip(leverage, largest) * (stretch - 1)

    def weight_of(self, errors: Array) -> Array:
        return np.ones_like(errors)
