"""What the findings need to know of the module's numbers."""

import numpy as np

from pyref.families.regression.pipeline import PolynomialSpec
from pyref.precision import Array


class NumberFormat:
    """As it stands, floating point."""

    ekf_flags = "--estimator ekf"  # the advice for a noisy sensor

    def rounding(self, spec: PolynomialSpec, y: Array) -> float:
        """The error that the estimator's own sums leave in a prediction of these readings."""
        return float(10 * spec.format.epsilon) * float(np.nanmedian(np.abs(y))) + 1e-300
