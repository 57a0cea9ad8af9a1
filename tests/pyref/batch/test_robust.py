"""The robust fits, against published fits and their own optimality conditions."""

import itertools
import sys

import numpy as np
import pytest

from pyref import batch
from pyref.errors import EstigenError
from pyref.papers import kozlowski
from tests.support import shared


@pytest.fixture
def stack_loss():
    data = np.loadtxt(shared("data/process/stackloss.csv"), delimiter=",", skiprows=1)
    return np.column_stack([np.ones(len(data)), data[:, 1:]]), data[:, 0]


def heavy_tailed(seed, rows=80, n=3):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((rows, n))
    return x, x @ rng.standard_normal(n) + 0.1 * rng.standard_cauchy(rows)


def test_stack_loss_least_squares(stack_loss):
    expected = [-39.919674, 0.715640, 1.295286, -0.152123]
    np.testing.assert_allclose(batch.least_squares(*stack_loss), expected, rtol=0, atol=1e-6)


def test_stack_loss_huber(stack_loss):
    fit = batch.huber(*stack_loss)
    assert fit.converged
    np.testing.assert_allclose(fit.theta, [-41.026498, 0.829384, 0.926066, -0.127847], rtol=0, atol=1e-6)


def test_stack_loss_least_absolute(stack_loss):
    expected = [-39.689855, 0.831884, 0.573913, -0.060870]
    np.testing.assert_allclose(batch.least_absolute(*stack_loss), expected, rtol=0, atol=1e-6)
    reweighted = batch.iterative_la(*stack_loss, tolerance=1e-12)
    np.testing.assert_allclose(reweighted.theta, expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("forgetting", "unit"), [(1.0, 1.0), (0.9, 1e-12), (0.9, 1e12)])
def test_least_absolute_is_the_best_vertex(seed, forgetting, unit):
    x, y = heavy_tailed(seed, rows=14, n=2)
    ages = forgetting ** np.arange(13, -1, -1)
    vertices = [
        np.linalg.solve(x[list(pair)], y[list(pair)]) for pair in itertools.combinations(range(14), 2)
    ]
    best = min(vertices, key=lambda theta: ages @ np.abs(y - x @ theta))
    np.testing.assert_allclose(
        batch.least_absolute(x, y * unit, forgetting=forgetting), best * unit, rtol=1e-9
    )


@pytest.mark.parametrize("size", [1e3, 1e9, 1e15])
@pytest.mark.parametrize(
    "fit",
    [batch.least_absolute, lambda x, y: batch.huber(x, y).theta, lambda x, y: batch.gauss_newton(x, y).theta],
    ids=["least-absolute", "huber", "gauss-newton"],
)
def test_the_size_of_an_outlier_does_not_matter(fit, size):
    x, y = heavy_tailed(0)
    spike = np.arange(len(y)) == 7
    np.testing.assert_allclose(fit(x, y + size * spike), fit(x, y + 100 * spike), rtol=1e-9)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("forgetting", [1.0, 0.97])
def test_damped_steps_converge_where_plain_newton_fails(seed, forgetting):
    data = kozlowski.polynomial(np.random.default_rng(seed))
    x, y, ages = data.u, data.y, forgetting ** np.arange(99, -1, -1)

    smooth = batch.gauss_newton(x, y, forgetting=forgetting)
    assert smooth.converged
    assert np.abs(x.T @ (ages * np.tanh(20 * (y - x @ smooth.theta)))).max() < 1e-5
    assert smooth.cost == pytest.approx(ages @ np.log(np.cosh(20 * (y - x @ smooth.theta))) / 20)
    reweighted = batch.iterative_sla(x, y, forgetting=forgetting, tolerance=1e-12)
    np.testing.assert_allclose(x @ reweighted.theta, x @ smooth.theta, atol=1e-4)

    huber = batch.huber(x, y, c=0.05, scale=1.0, forgetting=forgetting)
    assert huber.converged
    assert np.abs(x.T @ (ages * np.clip(y - x @ huber.theta, -0.05, 0.05))).max() < 1e-7


@pytest.mark.parametrize("solver", [batch.iterative_la, batch.iterative_sla, batch.gauss_newton, batch.huber])
def test_the_iteration_cap_is_reported(solver):
    fit = solver(*heavy_tailed(1), max_iterations=1)
    assert (fit.iterations, fit.converged) == (1, False)


@pytest.mark.parametrize("solver", [batch.iterative_la, batch.iterative_sla, batch.gauss_newton, batch.huber])
@pytest.mark.parametrize("truth", [[1.0, -2.0, 3.0], [0.0, 0.0, 0.0]])
def test_errors_of_zero_divide_nothing(solver, truth):
    x, _ = heavy_tailed(2)
    fit = solver(x, x @ truth)
    assert fit.converged
    np.testing.assert_allclose(fit.theta, truth, atol=1e-12)
    np.testing.assert_allclose(batch.least_absolute(x, x @ truth), truth, atol=1e-12)


def test_huber_finds_an_exact_fit_under_outliers():
    x, _ = heavy_tailed(3)
    y = x @ [1.0, -2.0, 3.0]
    y[::10] += 50
    fit = batch.huber(x, y)
    assert fit.converged
    np.testing.assert_allclose(fit.theta, [1, -2, 3], atol=1e-9)


def test_least_absolute_says_how_to_get_scipy(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.optimize", None)
    with pytest.raises(EstigenError, match="needs the package scipy"):
        batch.least_absolute([1, 2], [1, 2])


@pytest.mark.parametrize(
    ("solver", "key"),
    [
        (batch.iterative_la, "e_min"),
        (batch.iterative_la, "tolerance"),
        (batch.iterative_sla, "alpha"),
        (batch.gauss_newton, "max_iterations"),
        (batch.huber, "c"),
        (batch.huber, "scale"),
    ],
)
@pytest.mark.parametrize("value", [0, np.nan, "1"])
def test_bad_constants_are_named(solver, key, value):
    with pytest.raises(EstigenError, match=f"^{key} must be"):
        solver([1, 2, 3], [1, 2, 4], **{key: value})
