"""`robust` has no paper, so each of its rules is held to the mathematics that it stands on."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

from pyref import Status
from tests.pyref.families.regression.textbook import assert_close, covariance_of, data, oracle

STEADY = {"forgetting": 0.99, "forgetting_start": 0.99}
POLES = np.array([1.1, -0.4])  # y(t) = 1.1 y(t-1) - 0.4 y(t-2) + noise


def noise(steps, seed=0):
    return np.random.default_rng(seed).standard_normal(steps)


def limit_of(estimator):
    return 4.5 * estimator.state()["scale"].item()


def noise_meter(steps=100):
    """A settled estimator with nothing to learn, so that each reading is its own error."""
    estimator = oracle(1, "robust", **STEADY)
    estimator.run(np.zeros(steps), noise(steps))
    return estimator


def known_plant():
    """A settled estimator whose theta is true and cannot move, and the last two outputs, newest first."""
    estimator, history = oracle({"na": 2}, "robust", p0=1e-18, theta0=-POLES, **STEADY), np.zeros(2)
    for disturbance in np.clip(noise(100), -1.5, 1.5):
        history = np.array([POLES @ history + disturbance, history[0]])
        estimator.update(history[0])
    return estimator, history


def test_a_step_is_that_of_least_squares_with_cauchys_weight_and_a_clipped_error():
    x, y = data(2, 140)
    y[80::7] += np.linspace(-2, 2, 9)
    y[[90, 91]] = np.nan
    estimator = oracle(2, "robust", **STEADY)
    estimator.run(x[:75], y[:75])
    for row, output in zip(x[75:], y[75:], strict=True):
        theta, p, limit = estimator.theta(), covariance_of(estimator), limit_of(estimator)
        status, error = estimator.update(row, output), output - row @ theta
        if np.isfinite(error):
            weight = 1 / (1 + (error / limit) ** 2)
            p = np.linalg.inv(0.99 * np.linalg.inv(p) + weight * np.outer(row, row))
            theta = theta + p @ row * weight * np.clip(error, -2 * limit, 2 * limit)
            assert status == (Status.OUTLIER if abs(error) > limit else Status.OK)
        assert_close(estimator.theta(), theta)
        assert_close(covariance_of(estimator), p)


def test_the_scale_is_the_median_error_and_a_repeated_reading_leaves_it_alone():
    estimator, scales = noise_meter(), []
    for readings in noise(1500, seed=1).reshape(-1, 15):
        estimator.run(np.zeros(15), readings)
        scales.append(estimator.state()["scale"])
    assert np.mean(scales) == pytest.approx(0.6745, rel=0.07)
    estimator.update([0], 0.01)
    limit = limit_of(estimator)
    estimator.run(np.zeros(30), np.full(30, 0.01))
    assert limit_of(estimator) == limit


@pytest.mark.parametrize("first", [1e-4, 1e6])
def test_the_warm_up_finds_the_median_from_a_first_error_that_is_far_off(first):
    estimator = oracle(1, "robust", **STEADY)
    status = estimator.run(np.zeros(45), [first, *noise(44)]).status
    assert status[20] & Status.WARMING_UP and not status[-1] & Status.WARMING_UP
    assert 0.2 < estimator.state()["scale"] < 2


def test_the_scale_doubles_from_the_24th_outlier_in_a_row_but_never_for_a_stuck_reading():
    estimator, wild = noise_meter(), 1e6 + noise(26)
    limit = limit_of(estimator)
    estimator.run(np.zeros(37), [*wild[:10], 0, *wild])
    assert_close(limit_of(estimator), limit * 1.05 ** (10 - 1 + 23) * 2**3)
    assert np.all(noise_meter().run(np.zeros(80), np.full(80, 1e3)).status == Status.OUTLIER)


def test_one_count_of_a_coarse_sensor_is_no_outlier():
    x = np.round(3 * noise(400))
    estimator = oracle(1, "robust", **STEADY)
    assert not estimator.run(x, x + (np.arange(400) % 10 == 0)).status[300:].any()
    assert estimator.state()["scale"] == pytest.approx(1 / 3, rel=0.1)


def test_a_spike_in_the_regressor_during_the_warm_up_leaves_no_trace_in_p():
    x, y = data(1, 6)
    x[2] = 1e6
    estimator = oracle(1, "robust", p0=10, **STEADY)
    estimator.run(x, y)
    assert estimator.variance(0) >= 1 / (1 / 10 + np.sum(x[3:] ** 2))


def test_a_start_with_far_larger_errors_is_forgotten_sooner():
    def variance(early_noise, start):
        estimator = oracle(1, "robust", forgetting=1, forgetting_start=start)
        estimator.run(np.ones(300), noise(300) * np.repeat([early_noise, 1], 150))
        return estimator.variance(0)

    assert 1 / 300 < variance(1, 0.999) < 1 / 200 and variance(100, 0.999) > 1 / 50
    assert variance(100, 1) < 1 / 200  # with no schedule there is no start


@pytest.mark.parametrize("fault", [np.nan, 1e3])
def test_a_stand_in_is_refined_by_the_next_reading_as_in_a_kalman_smoother(fault):
    estimator, history = known_plant()
    smoother = KalmanFilter(2, 1)
    smoother.x, smoother.P, smoother.R = history, np.zeros((2, 2)), np.zeros((1, 1))
    smoother.F, smoother.Q, smoother.H = np.array([POLES, [1, 0]]), np.diag([1.0, 0]), np.array([[1.0, 0]])
    estimator.update(fault)
    smoother.predict()
    smoother.predict()
    assert_close(estimator.predict(), smoother.x[0])
    reading = smoother.x[0] + 0.8
    assert estimator.update(reading) == Status.OK
    smoother.update(reading)
    assert_close(estimator.predict(), POLES @ smoother.x)
    assert_close(estimator.state()["past_doubt"], np.diag(smoother.P))


@pytest.mark.parametrize("share", [0.98, 1.02])
@pytest.mark.parametrize(
    ("gap", "variance"), [(1, 1 + 1.1**2), (2, 1 + 1.1**2 * (1 + 1.1**2) + 0.4**2), (30, 9)]
)
def test_after_a_gap_the_limit_widens_with_the_variance_of_each_stand_in(gap, variance, share):
    """The variance is exact after one lost reading. After more, it takes the stand-ins as independent."""
    estimator, _ = known_plant()
    estimator.run(np.full(gap, np.nan))
    status = estimator.update(estimator.predict() + share * np.sqrt(variance) * limit_of(estimator))
    assert status == (Status.OUTLIER if share > 1 else Status.OK)


@pytest.mark.parametrize("share", [0.98, 1.02])
def test_a_refined_stand_in_widens_the_limit_until_it_has_left_the_regressor(share):
    estimator, _ = known_plant()
    estimator.update(np.nan)
    estimator.update(estimator.predict())
    deviation = np.sqrt(1 + 0.4**2 / (1 + 1.1**2))
    status = estimator.update(estimator.predict() + share * deviation * limit_of(estimator))
    assert status == (Status.OUTLIER if share > 1 else Status.OK)


def test_the_model_runs_free_while_the_reading_is_stuck():
    estimator, history = known_plant()
    estimator.run(np.full(12, 50.0))
    free = np.linalg.matrix_power(np.array([POLES, [1, 0]]), 13) @ history
    assert_close(estimator.predict(), free[0])


def test_after_six_outliers_the_history_that_predicts_better_is_kept():
    estimator, history = known_plant()
    readings = 50 + 0.1 * noise(7)
    free = np.linalg.matrix_power(np.array([POLES, [1, 0]]), 7) @ history
    assert_close(estimator.run(readings).prediction[-1], free[0])
    assert_close(estimator.predict(), POLES @ [POLES @ readings[[5, 4]], readings[5]])


def test_a_real_kick_is_believed_at_the_next_reading():
    estimator, history = known_plant()
    kicked = POLES @ history + 100
    following = POLES @ [kicked, history[0]] + 0.1
    assert (estimator.update(kicked), estimator.update(following)) == (Status.OUTLIER, Status.OK)
    assert_close(estimator.predict(), POLES @ [following, kicked])
    assert not estimator.state()["past_doubt"].any()


def test_a_reading_stays_in_the_history_if_it_was_the_prediction_that_leapt():
    estimator = oracle({"na": 1, "nb": 1, "nk": 0}, "robust", p0=1e-18, theta0=[-0.5, 1], **STEADY)
    estimator.run(np.zeros(100), noise(100))
    assert estimator.update([1e3], 0.7) == Status.OUTLIER
    assert_close(estimator.predict([0]), 0.5 * 0.7)


def after_pulses(heights, responses):
    """Theta after each of these pulses, for a plant whose gain was 1 until then."""
    x, y = np.zeros((2, 5 + len(heights), 50))
    x[:, 0], y[:, 0] = [1] * 5 + heights, [1] * 5 + responses
    result = oracle(1, "robust", **STEADY).run(x.ravel(), y.ravel() + 0.01 * noise(x.size))
    return result.theta[250::50, 0]


@pytest.mark.parametrize("heights", [[1] * 9, [1, 2] * 5], ids=["like pulses", "two heights"])
def test_a_new_gain_is_believed_once_four_or_more_edges_have_missed_alike(heights):
    theta = after_pulses(heights, [3 * height for height in heights])
    assert_close(theta[:4], 1, 0.05)
    assert_close(theta[5:], 3, 0.05)


def test_misses_of_one_size_are_alike_on_edges_of_any_height():
    theta = after_pulses([1, 2] * 4, [3, 4] * 4)
    assert_close(theta[:4], 1, 0.05)
    assert theta[-1] > 1.9


@pytest.mark.parametrize(
    ("heights", "responses"),
    [([1] * 10, [3, 9, 2, 20, 5, 40, 3, 12, 2, 7]), ([1] * 7, [0] * 7), ([1] * 12, [3, 1] * 6)],
    ids=["spikes of unlike size", "spikes in the input", "good edges between"],
)
def test_other_runs_of_bad_edges_are_not_believed(heights, responses):
    assert_close(after_pulses(heights, responses), 1, 0.15)
