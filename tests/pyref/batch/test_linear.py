"""Least squares, instrumental variables and total least squares, against certified values and definitions."""

import re

import mpmath
import numpy as np
import pytest
from scipy.optimize import minimize

from pyref import batch
from pyref.errors import EstigenError
from tests.support import shared


def nist(name):
    lines = shared(f"data/nist/{name}.dat").read_text().splitlines()
    certified = np.array([float(line.split()[1]) for line in lines if re.match(r"\s*B\d+\s", line)])
    first, last = map(int, re.search(r"Data\s+\(lines (\d+) to (\d+)\)", "\n".join(lines)).groups())
    data = np.loadtxt(lines[first - 1 : last])
    if data.shape[1] == 2:
        return data[:, 1:] ** np.arange(len(certified)), data[:, 0], certified
    return np.column_stack([np.ones(len(data)), data[:, 1:]]), data[:, 0], certified


def noisy(rows=60, n=3):
    rng = np.random.default_rng(5)
    x = rng.standard_normal((rows, n))
    return x, x @ rng.standard_normal(n) + 0.3 * rng.standard_normal(rows), x + rng.standard_normal(x.shape)


def solve_exactly(z, x, y, weights, prior=0.0):
    with mpmath.workdps(50):
        left = mpmath.matrix(z.T.tolist()) * mpmath.diag(weights.tolist())
        normal = left * mpmath.matrix(x.tolist()) + prior * mpmath.eye(x.shape[1])
        return np.array([float(value) for value in mpmath.lu_solve(normal, left * mpmath.matrix(y.tolist()))])


@pytest.mark.parametrize(
    ("name", "digits"), [("Norris", 9), ("Pontius", 9), ("Longley", 8), ("Wampler1", 8), ("Filip", 6)]
)
def test_least_squares_meets_nist(name, digits):
    x, y, certified = nist(name)
    np.testing.assert_allclose(batch.least_squares(x, y), certified, rtol=10.0**-digits)


def test_weights_forgetting_and_prior_follow_the_normal_equations():
    x, y, z = noisy()
    ages, weights = 0.95 ** np.arange(59, -1, -1), np.linspace(0, 2, 60)
    prior = 0.95**60 / 0.1
    fit = batch.least_squares(x, y, weights=weights, forgetting=0.95, p0=0.1)
    np.testing.assert_allclose(fit, solve_exactly(x, x, y, ages * weights, prior), rtol=1e-12)
    fit = batch.instrumental_variables(x, y, z, forgetting=0.95, p0=0.1)
    np.testing.assert_allclose(fit, solve_exactly(z, x, y, ages, prior), rtol=1e-12)


def test_spare_instruments_give_two_stage_least_squares():
    x, y, z = noisy()
    z = np.column_stack([z, z[:, 0] ** 2])
    explained = z @ np.linalg.lstsq(z, x)[0]
    expected = solve_exactly(explained, x, y, np.ones(60))
    np.testing.assert_allclose(batch.instrumental_variables(x, y, z), expected, rtol=1e-12)


def test_the_units_of_a_column_do_not_matter():
    x, y, z = noisy()
    units = np.array([1e-100, 1.0, 1e100])
    np.testing.assert_allclose(batch.least_squares(x * units, y) * units, batch.least_squares(x, y))
    scaled = batch.instrumental_variables(x * units, y, z / units)
    np.testing.assert_allclose(scaled * units, batch.instrumental_variables(x, y, z))


def test_total_least_squares_minimises_orthogonal_distance():
    x, y, _ = noisy()
    ages = 0.97 ** np.arange(59, -1, -1)
    best = minimize(lambda t: ages @ (y - x @ t) ** 2 / (1 + t @ t), batch.least_squares(x, y), tol=1e-12)
    np.testing.assert_allclose(batch.total_least_squares(x, y, forgetting=0.97), best.x, atol=1e-6)


def test_total_least_squares_solves_a_square_system():
    np.testing.assert_allclose(batch.total_least_squares([[2, 0], [1, 1]], [2, 4]), [1, 3])


def test_arx_regressors_follow_ljungs_signs_and_order():
    rows = batch.arx_regressors([[1, 10], [2, 20], [3, 30]], [4, 5, 6], na=1, nb=[2, 1], nk=[0, 2])
    assert rows.tolist() == [[0, 1, 0, 0], [-4, 2, 1, 0], [-5, 3, 2, 10]]
    assert batch.arx_regressors(None, [4, 5], na=3).tolist() == [[0, 0, 0], [-4, 0, 0]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: batch.least_squares([[1, 2], [2, 4], [3, 6]], [1, 2, 3]), "linearly dependent"),
        (lambda: batch.least_squares([[1, 0], [2, 0]], [1, 2]), "linearly dependent"),
        (lambda: batch.least_squares([[1, 2]], [1]), "at least 2 samples"),
        (lambda: batch.least_squares([1, 2], [1, 2, 3]), "y has 3 samples"),
        (lambda: batch.least_squares([1, 2], [1, np.nan]), r"y\[1\] is NaN"),
        (lambda: batch.least_squares([], []), "at least one sample"),
        (lambda: batch.least_squares(["a"], [1]), "real numbers"),
        (lambda: batch.least_squares([1j], [1]), "real numbers"),
        (lambda: batch.least_squares([[1, 2], [1]], [1, 2]), "equal length"),
        (lambda: batch.least_squares([1, 2], [[1, 2], [3, 4]]), "one value per sample"),
        (lambda: batch.least_squares([1, 2], [1, 2], forgetting=1.5), "at most 1"),
        (lambda: batch.least_squares([1, 2], [1, 2], weights=[1, -1]), "negative"),
        (lambda: batch.least_squares([1, 2], [1, 2], p0=0), "p0 must be"),
        (lambda: batch.instrumental_variables([1, 1], [1, 2], [1, -1]), "uncorrelated"),
        (lambda: batch.instrumental_variables(np.eye(2), [1, 2], [1, 1]), "at least 2 columns"),
        (lambda: batch.total_least_squares([1, 0], [0, 2]), "no unique solution"),
        (lambda: batch.arx_regressors([1, 2], [1, 2], 1, [1, 1]), "2 entries for 1 inputs"),
        (lambda: batch.arx_regressors(None, [1, 2], 1, 1), "needs an input"),
        (lambda: batch.arx_regressors([1, 2], [1, 2], 0, 0), "no parameters"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(EstigenError, match=message):
        call()
