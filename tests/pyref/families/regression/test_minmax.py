"""`minmax` against the optimum of |A theta - b| + eta |theta|, found from the weighted rows themselves."""

import numpy as np
import pytest
from scipy.optimize import brentq

from pyref import Status
from tests.pyref.families.regression.textbook import assert_close, data, oracle

METHODS = ["cubic", "quadratic"]


def optimum(x, y, eta, forgetting):
    fading = np.broadcast_to(forgetting, len(y))
    roots = np.sqrt(np.cumprod(np.append(1, fading[:0:-1]))[::-1])
    a, b = x * roots[:, None], y * roots
    if np.linalg.norm(a.T @ b) <= eta * np.linalg.norm(b):
        return np.zeros(x.shape[1])

    def ridge_fit(ridge):
        return np.linalg.solve(a.T @ a + ridge * np.eye(x.shape[1]), a.T @ b)

    def imbalance(ridge):
        theta = ridge_fit(ridge)
        return ridge * np.linalg.norm(theta) - eta * np.linalg.norm(a @ theta - b)

    return ridge_fit(brentq(imbalance, 1e-9, 1e9, xtol=1e-14))


def ill_scaled(steps):
    x, y = data(4, steps)
    return x @ np.triu(np.ones((4, 4))) * [3, 1, 0.3, 1], y


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("forgetting", [1, 0.9])
@pytest.mark.parametrize("key", ["eta", "error_bound"])
def test_enough_passes_reach_the_optimum_of_the_samples_that_were_learnt(key, forgetting, method):
    x, y = data(3, 16)
    y[5] = np.nan
    estimator = oracle(3, "minmax", {}, method=method, forgetting=forgetting, iterations=25, **{key: 0.3})
    estimator.hold(x[0], 100)
    theta = estimator.run(x, y).theta[-1]
    rows = 15 if forgetting == 1 else 1 / (1 - forgetting)
    eta = 0.3 if key == "eta" else 0.3 * np.sqrt(rows)
    assert_close(theta, optimum(np.delete(x, 5, axis=0), np.delete(y, 5), eta, forgetting))


def after_the_last_sample(method, iterations, start):
    x, y = ill_scaled(40)
    estimator = oracle(4, "minmax", {}, method=method, forgetting=1, eta=1.5, iterations=iterations)
    estimator.run(x[:-1], y[:-1])
    estimator.set_theta(start)
    estimator.update(x[-1], y[-1])
    return estimator


def preconditioner(estimator):
    lower = np.zeros((4, 4))
    lower[np.tril_indices(4)] = estimator.state()["preconditioner"]
    return lower @ lower.T


def test_a_cubic_pass_squares_the_error_as_newtons_method_does():
    best = optimum(*ill_scaled(40), 1.5, 1)
    far, near = (after_the_last_sample("cubic", 1, best + offset).theta() - best for offset in (1e-3, 1e-4))
    assert np.linalg.norm(near) < np.linalg.norm(far) / 80


def test_quadratic_passes_are_preconditioned_conjugate_gradients_each_with_a_search_along_theta():
    x, y = ill_scaled(40)
    start = optimum(x, y, 1.5, 1) + 0.05
    estimator = after_the_last_sample("quadratic", 3, start)

    def best_multiple(theta):
        def slope(multiple):
            misfit = x @ theta * multiple - y
            return misfit @ x @ theta / np.linalg.norm(misfit) + 1.5 * np.linalg.norm(theta)

        return theta * brentq(slope, 0, 10, xtol=1e-14)

    theta, direction, previous = best_multiple(start), 0, 1
    for _ in range(3):
        hessian = x.T @ x + 1.5 * np.linalg.norm(x @ theta - y) / np.linalg.norm(theta) * np.eye(4)
        residual = x.T @ y - hessian @ theta
        step = np.linalg.solve(preconditioner(estimator), residual)
        direction, previous = step + residual @ step / previous * direction, residual @ step
        theta = best_multiple(theta + residual @ direction / (direction @ hessian @ direction) * direction)
    assert_close(estimator.theta(), theta)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("share", [0.98, 1.02])
def test_the_estimate_is_zero_just_when_eta_passes_sayeds_threshold(share, method):
    x, y = data(3, 12)
    y += 2 * data(1, 12, seed=5)[0][:, 0]
    eta = share * np.linalg.norm(x.T @ y) / np.linalg.norm(y)
    result = oracle(3, "minmax", {}, method=method, forgetting=1, eta=eta, iterations=25).run(x, y)
    assert result.status[-1] == (Status.LOW_EXCITATION if share > 1 else Status.OK)
    assert_close(result.theta[-1], optimum(x, y, eta, 1), 1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_tuning_and_a_reset_change_which_samples_count(method):
    x, y = data(2, 20)
    estimator = oracle(2, "minmax", {}, method=method, forgetting=0.8, error_bound=0.2, iterations=25)
    estimator.run(x[:5], -y[:5])
    estimator.reset_covariance()
    estimator.run(x[5:12], y[5:12])
    estimator.set_forgetting(1)
    theta = optimum(x[5:], y[5:], 0.2 * np.sqrt(15), [0.8] * 7 + [1] * 8)
    assert_close(estimator.run(x[12:], y[12:]).theta[-1], theta)


def test_the_preconditioner_is_the_gram_matrix_loaded_with_about_the_ridge():
    x, y = data(4, 80)
    y += data(1, 80, seed=5)[0][:, 0]
    estimator = oracle(4, "minmax", {}, method="quadratic", forgetting=0.95, eta=0.7)
    theta, state = estimator.run(x, y).theta[-1], estimator.state()
    weights = 0.95 ** np.arange(80)[::-1]
    assert_close(preconditioner(estimator), x.T * weights @ x + np.diag(state["loading"]))
    ridge = 0.7 * np.sqrt(weights @ (x @ theta - y) ** 2) / np.linalg.norm(theta)
    np.testing.assert_allclose(state["loading"], ridge, rtol=0.3)
