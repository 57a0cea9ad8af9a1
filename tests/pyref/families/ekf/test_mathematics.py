"""The float64 oracle of `ekf` against mathematics that shares no code with it."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy.signal import lfilter

import pyref
from tests.specs import make

MODEL = {"na": 3, "nb": [3, 1], "nk": [0, 2], "offset": True}
THETA = np.array([-1.9, 1.43, -0.39, 0.3, 1.0, -0.2, 0.5, 0.7])


def drive(theta, u):
    return lfilter(theta[3:6], [1], u[:, 0]) + lfilter([0, 0, theta[6]], [1], u[:, 1]) + theta[7]


def free_run(theta, u):
    return lfilter([1], [1, *theta[:3]], drive(theta, u))


def oracle(model=MODEL, **keys):
    return pyref.build(make(model, "ekf", "float64", **keys))


def with_known_noises(ratio):
    """Theta is the truth, the filter starts at zero, and no reading will count as an outlier."""
    estimator = oracle(theta0=THETA.tolist())
    pipeline = estimator._pipeline
    pipeline.filter.state.noise_ratio, pipeline.noise.state.noise = np.float64(ratio), np.float64(1e3)
    pipeline.filter.start_from_readings()
    return estimator


@pytest.mark.parametrize("ratio", [1e-6, 0.1, 30])
def test_with_known_noises_and_theta_fixed_it_is_the_kalman_filter(ratio):
    rng = np.random.default_rng(0)
    u = rng.standard_normal((120, 2))
    forcing = drive(THETA, u)
    y = lfilter([1], [1, *THETA[:3]], forcing + ratio**0.5 * rng.standard_normal(120))
    y += rng.standard_normal(120)
    y[[20, *range(50, 60)]] = np.nan

    kalman = KalmanFilter(3, 1, 1)  # its state is the last three outputs; R and the first P are 1
    kalman.F, kalman.B = np.vstack([-THETA[:3], np.eye(2, 3)]), np.eye(3, 1)
    kalman.H, kalman.Q = np.eye(1, 3), np.diag([ratio, 0, 0])
    estimator = with_known_noises(ratio)
    for inputs, force, reading in zip(u, forcing, y, strict=True):
        kalman.predict(force)
        assert estimator.predict(inputs) == pytest.approx(kalman.x[0, 0], abs=1e-9)
        kalman.update(None if np.isnan(reading) else reading)
        estimator.hold(inputs, reading)


def difference_form(theta):
    """The offset, each B's sums from a coefficient on, and the alphas of A = D^3 + (1 - D) alpha(D)."""
    delay = np.polynomial.Polynomial([1, -1])
    alpha = (
        np.polynomial.Polynomial([1, *theta[:3]])(delay) - np.polynomial.Polynomial([0, 0, 0, 1])
    ) // delay
    return np.array([theta[7], *np.cumsum(theta[5:2:-1])[::-1], theta[6], *alpha.coef])


def jacobian(function, point, step=1e-6):
    return np.column_stack([function(point + h) - function(point - h) for h in step * np.eye(8)]) / (2 * step)


def test_the_sensitivity_is_the_gradient_of_the_free_run():
    u, estimator = np.random.default_rng(1).standard_normal((40, 2)), with_known_noises(1)
    for inputs in u:
        estimator.hold(inputs, np.nan)
    state = estimator.state()
    np.testing.assert_allclose(state["coefficients"], difference_form(THETA), atol=1e-12)
    by_theta = state["sensitivity"][:8] @ jacobian(difference_form, THETA)
    np.testing.assert_allclose(by_theta, jacobian(lambda theta: free_run(theta, u)[-1:], THETA)[0], rtol=1e-6)


def covariance(state):
    triangle = np.zeros((8, 8))
    triangle.T[np.tril_indices(8)] = state["factor"]
    unit = np.triu(triangle, 1) + np.eye(8)
    return unit @ np.diag(np.diag(triangle)) @ unit.T


@pytest.fixture(scope="module")
def trained():
    rng, estimator = np.random.default_rng(2), oracle(forgetting=1)
    u = rng.standard_normal((460, 2))
    y = free_run(THETA, u) + 0.1 * rng.standard_normal(460)
    estimator.run(u[:-1], y[:-1])
    return estimator, u[-1], y[-1]


def test_a_step_is_the_kalman_correction_of_the_coefficients(trained):
    estimator, u, y = trained
    before, image = estimator.state(), estimator.save()
    estimator.hold(u, np.nan)  # this predicts, and corrects nothing
    predicted = estimator.state()
    estimator.restore(image)
    assert estimator.update(u, y) == pyref.Status.OK

    gradient, p = predicted["sensitivity"][:8], covariance(before)
    variance = before["noise"] ** 2 * (predicted["output_covariance"][0] + 1 / (1 + before["noise_ratio"]))
    gain, after = p @ gradient / (variance + gradient @ p @ gradient), estimator.state()
    step = after["coefficients"] - before["coefficients"]
    np.testing.assert_allclose(step, gain * (y - predicted["output"][0]), rtol=1e-7)
    np.testing.assert_allclose(covariance(after), p - np.outer(gain, gradient @ p), rtol=1e-7, atol=1e-16)


def gains_and_lags(theta):
    """The area and the centre of each input's impulse response."""
    found, time = [], np.arange(400)
    for b in (theta[3:6], [0, 0, theta[6]]):
        response = lfilter(b, [1, *theta[:3]], time == 0)
        found += [response.sum(), response @ time / response.sum()]
    return np.array(found)


def test_the_variances_and_the_quantities_follow_from_p(trained):
    estimator = trained[0]
    theta, readings = estimator.theta(), estimator.read()
    to_theta = np.linalg.inv(jacobian(difference_form, theta))
    p = to_theta @ covariance(estimator.state()) @ to_theta.T
    np.testing.assert_allclose(estimator.variance(), np.diag(p), rtol=1e-6)

    assert list(readings) == ["gain_1", "lag_1", "gain_2", "lag_2"]
    slopes = jacobian(gains_and_lags, theta)
    np.testing.assert_allclose([each.value for each in readings.values()], gains_and_lags(theta), rtol=1e-9)
    deviations = np.sqrt(np.diag(slopes @ p @ slopes.T))
    np.testing.assert_allclose([each.deviation for each in readings.values()], deviations, rtol=1e-5)
