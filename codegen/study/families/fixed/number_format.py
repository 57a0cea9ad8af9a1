"""What the findings need to know of counts."""

import numpy as np

from codegen.study.families.regression.number_format import NumberFormat
from pyref.families.regression.pipeline import PolynomialSpec
from pyref.precision import Array


class Counts(NumberFormat):
    ekf_flags = "--estimator ekf in float32, as fixed point lacks it"

    def rounding(self, spec: PolynomialSpec, y: Array) -> float:
        return float(spec.pipeline.units.decode_output(np.array(0.5)))
