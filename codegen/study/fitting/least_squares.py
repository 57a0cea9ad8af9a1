"""A batch fit of columns of any sizes."""

from dataclasses import dataclass

import numpy as np

from pyref.precision import Array


@dataclass(frozen=True)
class Refit:
    theta: Array
    errors: Array  # of the rows that were fitted

    @property
    def mean_square(self) -> float:
        return float(np.mean(self.errors**2))


def least_squares(x: Array, y: Array) -> Refit:
    scales = np.abs(x).max(axis=0, initial=1e-300)
    theta = np.linalg.lstsq(x / scales, y)[0] / scales
    return Refit(theta, y - x @ theta)
