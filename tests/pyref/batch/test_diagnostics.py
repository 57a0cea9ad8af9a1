"""Bako's diagnostics against his equations, written out."""

import numpy as np
import pytest

from pyref import batch
from pyref.errors import EstigenError

CONSTANTS = {"forgetting": 0.8, "eps0": 1e-4, "p0": 100.0}
IMPULSES = np.array([40, 80, 125, 165, 205, 245, 285])


@pytest.fixture(scope="module")
def run():
    """RW-RLS by his equations 4 to 7: regressors, residuals, each inverse P, and the error norms."""
    rng = np.random.default_rng(3)
    x = rng.standard_normal((300, 2))
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    truth, theta, information = np.array([3.0, -2.0]), np.zeros(2), [np.eye(2) / 100]
    y = x @ truth
    y[IMPULSES] += 500
    residuals, errors = [], []
    for row, value in zip(x, y, strict=True):
        residuals.append(value - row @ theta)
        weight = 1 / (residuals[-1] ** 2 + 1e-4)
        information.append(0.8 * information[-1] + weight * np.outer(row, row))
        theta = theta + np.linalg.solve(information[-1], weight * row * residuals[-1])
        errors.append(np.linalg.norm(theta - truth))
    return x, np.array(residuals), np.linalg.eigvalsh(information), np.array(errors)


def test_every_quantity_follows_its_equation(run):
    x, residuals, eigenvalues, errors = run
    found = batch.bako_diagnostics(x, residuals, IMPULSES, skip=100, **CONSTANTS)
    mu = max(eigenvalues[t - lag, -1] / eigenvalues[t, 0] for t in range(101, 301) for lag in range(46))
    gamma = eigenvalues[101:, 0].min()
    r0 = (gamma * (0.8 - mu * 0.8**40 * (1 + 1 / (0.8 * 1e-4 * gamma)))) ** -0.5
    assert found.holds
    assert [found.mu, found.gamma, found.r0] == pytest.approx([mu, gamma, r0], rel=1e-9)
    assert found.r1 == pytest.approx(r0 * np.sqrt(0.8 * mu), rel=1e-9)
    np.testing.assert_allclose(found.gamma_t, eigenvalues[1:, 0], rtol=1e-9)
    assert errors[100:].max() < found.r1


def test_the_start_up_breaks_the_condition(run):
    found = batch.bako_diagnostics(run[0], run[1], IMPULSES, **CONSTANTS)
    assert found.gamma == pytest.approx(run[2][:, 0].min())
    assert (found.holds, found.r0, found.r1) == (False, np.inf, np.inf)


def test_a_dead_regressor_fails_the_condition_without_nan():
    x = np.tile([1.0, 0.0], (5000, 1))
    found = batch.bako_diagnostics(x, np.zeros(5000), [10, 50], **CONSTANTS)
    assert (found.holds, found.gamma, found.mu, found.r1) == (False, 0, np.inf, np.inf)


def test_excitation_takes_the_worst_window():
    x = [[1, 0], [0, 2], [3, 0], [0, 1], [0, 1]]
    assert batch.excitation(x, 2) == pytest.approx((0, 9))
    assert batch.excitation(x, 3) == pytest.approx((2, 10))
    with pytest.raises(EstigenError, match="only 5 samples"):
        batch.excitation(x, 6)


@pytest.mark.parametrize("impulses", [[5], [5, 300], [-1, 5], [1.5, 9], np.arange(300) % 30 == 0])
def test_bad_impulse_times_are_refused(run, impulses):
    with pytest.raises(EstigenError, match="row indices"):
        batch.bako_diagnostics(run[0], run[1], impulses, **CONSTANTS)


def test_long_regressors_are_refused(run):
    with pytest.raises(EstigenError, match="Divide each row"):
        batch.bako_diagnostics(2 * run[0], run[1], IMPULSES, **CONSTANTS)
