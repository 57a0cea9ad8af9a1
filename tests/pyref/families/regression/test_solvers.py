"""Least squares, `nlms`, `kalman` and `window`. `riv` and `minmax` have files of their own."""

import numpy as np
import padasip
import pytest
from filterpy.kalman import KalmanFilter

from pyref import Status
from tests.pyref.families.regression.textbook import assert_close, data, oracle, regularised


def test_rls_and_nlms_agree_with_padasip():
    x, y = data(4)
    peers = {
        oracle(4, "rls", forgetting=0.98, p0=100): padasip.filters.FilterRLS(4, mu=0.98, eps=0.01, w="zeros"),
        oracle(4, "nlms", {}, step=0.4, epsilon=0.01): padasip.filters.FilterNLMS(
            4, mu=0.4, eps=0.01, w="zeros"
        ),
    }
    for estimator, peer in peers.items():
        prediction, _, history = peer.run(y, x)
        result = estimator.run(x, y)
        assert_close(result.theta[:-1], history[1:])
        assert_close(result.prediction, prediction)


def test_nlms_removes_the_share_of_the_error_that_was_last_set():
    estimator, x = oracle(2, "nlms", {}, step=0.1, epsilon=1e-12), np.array([3.0, -4])
    assert estimator.set_step(0.7)
    assert estimator.update(x, 10) == Status.OK
    assert_close(estimator.predict(x), 7)
    assert estimator.update(x * 1e-7, 0) == Status.LOW_EXCITATION


@pytest.mark.parametrize("weight", [1, 3])
def test_directional_forgetting_is_kulhavys(weight):
    x, y = data(3, 60)
    estimator = oracle(
        3, "rls", forgetting=0.9, forgetting_start=0.7, p0=10, directional=True, weights=weight
    )
    theta, information = np.zeros(3), np.eye(3) / 10
    for t, (row, output) in enumerate(zip(x, y, strict=True)):
        lost = (0.1 + 0.2 * 0.99 ** (t + 1)) / (row @ np.linalg.solve(information, row))
        information = information + (weight - lost) * np.outer(row, row)
        theta = theta + np.linalg.solve(information, row) * weight * (output - row @ theta)
    assert_close(estimator.run(x, y).theta[-1], theta)


@pytest.mark.parametrize("transition", [None, [[0.9, 0.2, 0], [-0.1, 1, 0], [0, 0.3, 0.8]]])
@pytest.mark.parametrize("r1", [0.0, [1e-3, 0, 0.1]])
def test_kalman_agrees_with_filterpy(transition, r1):
    x, y = data(3, 40)
    peer, lost, held = KalmanFilter(3, 1), (5, 6), (12, 30)
    peer.F, peer.Q, peer.R, peer.P = np.array(transition or np.eye(3)), np.eye(3) * r1, 0.3, 5 * np.eye(3)
    estimator = oracle(3, "kalman", p0=5, r1=r1, r2=0.3, **({"transition": transition} if transition else {}))
    for t, (row, output) in enumerate(zip(x, y, strict=True)):
        if t == 20:
            peer.R = 2.0
            estimator.set_r2(2.0)
        if t not in (*lost, *held):
            peer.update(output, H=row[None])
        peer.predict()
        (estimator.hold if t in held else estimator.update)(row, np.nan if t in lost else output)
        assert_close(estimator.theta(), peer.x.ravel())
        assert_close(estimator.variance(), np.diag(peer.P))


def test_a_transition_that_wipes_out_a_parameter_leaves_its_variance_above_zero():
    estimator = oracle(2, "kalman", r1=0, transition=[[1, 0], [0, 0]])
    assert estimator.update([1, 1], 1) == Status.OK
    assert 0 < estimator.variance(1) < 1e-100


def test_a_window_is_the_fit_to_its_samples():
    x, y = data(3, 30)
    square = oracle(3, "window", {}, length=20, p0=1e10).run(x, y).theta[-1]
    assert_close(square, np.linalg.lstsq(x[-20:], y[-20:])[0])
    truth = np.array([1.0, -2, 3])
    y = x @ truth + 30 * (np.arange(30) % 6 == 0)
    assert_close(oracle(3, "window", {}, length=20, loss="absolute").run(x, y).theta[-1], truth, 1e-4)


@pytest.mark.parametrize("loss", ["square", "absolute"])
def test_a_window_refits_its_last_good_samples_from_the_previous_theta(loss):
    x, y = data(2, 30)
    y[[4, 11]], held = np.nan, [8, 9]
    estimator = oracle(2, "window", {}, length=5, p0=2, loss=loss, iterations=2, e_min=0.05)
    theta, rows = np.zeros(2), []
    for t in range(30):
        if t == 17:
            estimator.reset_covariance()
            rows = []
        (estimator.hold if t in held else estimator.update)(x[t], y[t])
        if t not in held and np.isfinite(y[t]):
            rows = [*rows, t][-5:]
            for _ in range(2 if loss == "absolute" else 1):
                weights = 1 / np.maximum(np.abs(y[rows] - x[rows] @ theta), 0.05) if loss == "absolute" else 1
                theta, covariance = regularised(x[rows], y[rows], 1, 2, theta, weights)
        assert_close(estimator.theta(), theta)
        assert_close(estimator.variance(), np.diag(covariance))


@pytest.mark.parametrize(("size", "status"), [(0.45, Status.LOW_EXCITATION), (0.55, Status.OK)])
def test_a_window_reports_a_parameter_that_keeps_half_of_p0(size, status):
    estimator = oracle(2, "window", {}, length=2, p0=4)
    estimator.update([5, 0], 1)
    assert estimator.update([0, size], 1) == status  # P = 1/(1/4 + size^2)
