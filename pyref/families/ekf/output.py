"""A Kalman filter for the true output and its differences, with their gradients by the coefficients."""

from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import at, at_least, at_most, dot
from pyref.core.declarations import Constant, Field, Stored
from pyref.core.stage import Needs, Nothing
from pyref.families.ekf import FilterSample
from pyref.families.ekf.coefficients import Coefficients
from pyref.families.regression.model.lines import DelayLines
from pyref.families.regression.stage import RegressionStage
from pyref.precision import Real, Vector

_LARGEST_RATIO = 1e3
_CORRECTED_SIZE = 85  # a watched value, after a correction with the largest gain


@dataclass(slots=True)
class State:
    output: Annotated[
        Vector, Stored("the true output, then its differences", size=_CORRECTED_SIZE, preset=True)
    ]
    output_covariance: Annotated[
        Vector, Stored("their covariance, over the noise's variance", size=_CORRECTED_SIZE, preset=True)
    ]
    sensitivity: Annotated[
        Vector,
        Stored("their gradients by the coefficients, a row for each", size=_CORRECTED_SIZE, preset=True),
    ]
    ratio_sensitivity: Annotated[
        Vector, Stored("the way they move if noise_ratio rises", size=_CORRECTED_SIZE, preset=True)
    ]
    noise_ratio: Annotated[
        Real,
        Stored("variance of the plant's noise over the sensor's", preset=True, low=0, high=_LARGEST_RATIO),
    ]


class OutputFilter(RegressionStage[Nothing, State]):
    coefficients, lines = Needs(Coefficients), Needs(DelayLines)

    LEAST_RATIO = Constant(1e-9, "of noise_ratio: all the noise is the sensor's")
    LARGEST_RATIO = Constant(_LARGEST_RATIO, "of noise_ratio: all the noise is the plant's")
    RATIO_STEP = Constant(1.07, "the factor by which one sample moves noise_ratio")

    @property
    def active(self) -> bool:
        return self.model.na > 0

    def fields(self) -> list[Field]:
        na = self.model.na
        return self.declared(
            output=na, output_covariance=na * na, sensitivity=na * self.n, ratio_sensitivity=na
        )

    def reset(self) -> None:
        self.state.noise_ratio = self.core.ONE
        self.start_from_readings()

    def start_from_readings(self) -> None:
        """The differences of the last readings, with the covariance that the sensor's noise gives them."""
        state, na, binomial = self.state, self.model.na, self.coefficients.BINOMIAL
        state.output = [dot(binomial[at(0, k) : at(k, k) + 1], self.lines.past_outputs) for k in range(na)]
        state.sensitivity, state.ratio_sensitivity = [self.core.ZERO] * (na * self.n), [self.core.ZERO] * na
        state.output_covariance = covariance = [self._sensor_share()] * (na * na)
        for i in range(1, na):
            for j in range(1, na):
                covariance[i * na + j] = covariance[(i - 1) * na + j] + covariance[i * na + j - 1]

    def expect(self, drive: Real) -> Real:
        return self._advanced(self.state.output, drive)[0]

    def predict(self, sample: FilterSample, z: Vector) -> Vector:
        """Advance by one sample. Returns the gradient of the predicted output."""
        state, na, n, zero = self.state, self.model.na, self.n, self.core.ZERO
        covariance, squares = state.output_covariance, zero
        for j, drive in enumerate([*z, *(-value for value in state.output)]):
            squares = squares + self._advance(state.sensitivity, slice(j, None, n), drive)
        squares = squares + self._advance(state.output, slice(None), self.coefficients.drive(z))
        squares = squares + self._advance(state.ratio_sensitivity, slice(None), zero)
        for j in range(na):
            squares = squares + self._advance(covariance, slice(j, None, na), zero)
        for i in range(na):
            squares = squares + self._advance(covariance, slice(i * na, (i + 1) * na), zero)

        sensor_share = self._sensor_share()
        covariance[:] = [value + state.noise_ratio * sensor_share for value in covariance]
        sample.filter_variance = at_least(covariance[0], zero) + sensor_share
        sample.lost_track = self.core.ran_away(squares)
        return state.sensitivity[:n]

    def track_ratio(self, error: Real) -> None:
        """Step the ratio the way that would have made the error smaller."""
        state = self.state
        if state.ratio_sensitivity[0] * error > 0:
            state.noise_ratio = at_most(state.noise_ratio * self.RATIO_STEP, self.LARGEST_RATIO)
        else:
            state.noise_ratio = at_least(state.noise_ratio * (1 / self.RATIO_STEP), self.LEAST_RATIO)

    def correct(self, sample: FilterSample, gradient: Vector) -> None:
        state, na, n, flush = self.state, self.model.na, self.n, self.core.flush
        covariance, share = state.output_covariance, sample.weight / sample.filter_variance
        first_row = covariance[:na]
        surprise = (self.core.ZERO if sample.outlier else sample.error) - state.ratio_sensitivity[0]
        for i in range(na):
            gain = share * first_row[i]
            state.output[i] = flush(state.output[i] + gain * sample.error)
            state.ratio_sensitivity[i] = flush(state.ratio_sensitivity[i] + gain * surprise)
            for j in range(n):
                state.sensitivity[i * n + j] = flush(state.sensitivity[i * n + j] - gain * gradient[j])
            for j in range(i, na):
                covariance[i * na + j] = covariance[i * na + j] - gain * first_row[j]
                covariance[j * na + i] = covariance[i * na + j]

    def follow(self, sample: FilterSample, gain: Vector) -> None:
        """Move the output to where the new coefficients would have put it."""
        state, step = self.state, [value * sample.error for value in gain]
        for i in range(self.model.na):
            state.output[i] = self.core.flush(state.output[i] + dot(step, state.sensitivity[i * self.n :]))
        sample.lost_track = self.core.ran_away(dot(state.output, state.output))

    def _sensor_share(self) -> Real:
        return 1 / (1 + self.state.noise_ratio)

    def _advanced(self, differences: Vector, drive: Real) -> Vector:
        change, result = -(dot(self.coefficients.alpha, differences) - drive), list(differences)
        for i in reversed(range(self.model.na)):
            result[i] = change = differences[i] + change
        return result

    def _advance(self, values: Vector, where: slice, drive: Real) -> Real:
        """In place. Returns the sum of the new squares."""
        values[where] = self._advanced(values[where], drive)
        highest_first = values[where][::-1]
        return dot(highest_first, highest_first)
