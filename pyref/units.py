"""Between the values that users give and see, and those that a module holds."""

import numpy as np

from pyref.precision import Array


class ClippingWarning(UserWarning):
    """A sample lay beyond the full scale of an estimator that takes integers."""


class Units:
    """In floating point they are the same. Samples are rows of the inputs and then y."""

    full_scale = ""  # what sets it, in a warning

    def clipped(self, samples: Array) -> Array:
        return np.zeros(samples.shape, bool)

    def encode_samples(self, samples: Array) -> Array:
        return samples

    def decode_samples(self, samples: Array) -> Array:
        """For an FMU, which takes the user's values."""
        return samples

    def encode_theta(self, theta: Array) -> Array:
        return theta

    def encode_knob(self, value: Array) -> Array:
        return value

    def decode_theta(self, theta: Array) -> Array:
        return theta

    def decode_output(self, output: Array) -> Array:
        """A prediction or a residual."""
        return output
