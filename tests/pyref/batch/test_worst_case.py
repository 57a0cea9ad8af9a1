"""Batch min-max against a generic optimiser, and Sayed's recursions against batch min-max."""

import numpy as np
import pytest
from scipy.optimize import minimize

from pyref import batch
from pyref.errors import EstigenError

A = np.array([[1.0, 0], [0, 2], [1, 1]])


def cost(theta, x, y, eta):
    return np.linalg.norm(x @ theta - y) + eta * np.linalg.norm(theta)


def problem(shape, seed):
    rng = np.random.default_rng([seed, len(shape)])
    x = rng.standard_normal((2, 4) if shape == "underdetermined" else (8, 3))
    if shape == "rank-deficient":
        x[:, 2] = x[:, 0] - x[:, 1]
    y = x @ rng.standard_normal(x.shape[1]) if shape == "consistent" else rng.standard_normal(len(x))
    return x, y, rng.uniform(0, 1.2) * np.linalg.norm(x.T @ y) / np.linalg.norm(y)


@pytest.mark.parametrize(
    ("y", "eta", "expected"),
    [
        ([1, 2, 3], 0.5, [1.32040143, 1.09168481]),
        ([1, 2, 3], 2.2, [0, 0]),
        ([1, 2, 2], 0.5, [1, 1]),
        ([1, 2, 2], 2.0, [0.76370794, 0.91351110]),
        ([1, 2, 3], 0.0, [13 / 9, 10 / 9]),
        ([0, 0, 0], 0.5, [0, 0]),
    ],
)
@pytest.mark.parametrize("unit", [1.0, 1e-150, 1e150])
def test_worked_examples(y, eta, expected, unit):
    theta = batch.minmax(A * unit, np.array(y) * unit, eta * unit)
    np.testing.assert_allclose(theta, expected, rtol=0, atol=1e-8)


def test_degenerate_problems_give_zero():
    assert batch.minmax(np.zeros((3, 2)), [1, 2, 3], 0.0).tolist() == [0, 0]
    assert batch.minmax([[2.0]], [3.0], 2.0).tolist() == [0]  # all of [0, 1.5] tie


@pytest.mark.parametrize("shape", ["tall", "consistent", "rank-deficient", "underdetermined"])
@pytest.mark.parametrize(
    "seeds", [range(4), pytest.param(range(4, 30), marks=pytest.mark.wide)], ids=["few", "many"]
)
def test_a_generic_optimiser_never_wins(shape, seeds):
    options = {"xatol": 1e-10, "fatol": 1e-14, "maxfev": 4000}
    for seed in seeds:
        x, y, eta = arguments = problem(shape, seed)
        theta = batch.minmax(x, y, eta)
        cold = minimize(cost, np.ones(len(theta)), arguments, method="BFGS").x
        cold = minimize(cost, cold, arguments, "Nelder-Mead", options=options).x  # it stalls at kinks
        costs = [minimize(cost, t, arguments, "Nelder-Mead", options=options).fun for t in (theta, cold)]
        assert cost(theta, *arguments) <= min(costs) + 1e-14 * np.linalg.norm(y)
        # The optimiser must come close from afar, or its losing would prove nothing.
        assert costs[1] <= cost(theta, *arguments) + 1e-5 * np.linalg.norm(y)


def test_the_path_is_the_batch_solution_at_every_sample():
    x, y, _ = problem("tall", 0)
    expected = [batch.minmax(x[:t], y[:t], 0.4, forgetting=0.9) for t in range(1, len(y) + 1)]
    np.testing.assert_allclose(batch.minmax_path(x, y, 0.4, forgetting=0.9), expected, atol=1e-12)


def test_the_recursions_survive_a_long_stretch_at_zero():
    rng = np.random.default_rng(1)
    x = rng.standard_normal((900, 3))
    y = x @ [1.0, -1.0, 0.5] * (np.arange(900) // 300 != 1) + 0.3 * rng.standard_normal(900)
    optimum = batch.minmax_path(x, y, 2.5, forgetting=0.95)
    assert (~optimum.any(axis=1)).sum() > 100
    np.testing.assert_allclose(batch.sayed_exact(x, y, 2.5, forgetting=0.95), optimum, atol=1e-10)
    approximate = batch.sayed_approximate(x[250:750], y[250:750], 2.5, forgetting=0.95, iterations=30)
    assert np.isfinite(approximate).all()
    np.testing.assert_allclose(approximate[-20:], optimum[730:750], atol=1e-6)


@pytest.mark.parametrize("iterations", [1, 3])
def test_the_approximate_recursion_iterates_the_secular_function(iterations):
    rng = np.random.default_rng(4)
    x = 3 * rng.standard_normal((40, 2))
    y = x @ [1.0, -1.0] + rng.standard_normal(40)
    path = batch.sayed_approximate(x, y, 0.5, forgetting=0.9, iterations=iterations)

    def ridge(t, alpha):
        root = np.sqrt(0.9) ** np.arange(t - 1, -1, -1)
        a, b = x[:t] * root[:, None], y[:t] * root
        theta = path[t - 1] if alpha is None else np.linalg.solve(a.T @ a + alpha * np.eye(2), a.T @ b)
        return theta, 0.5 * np.linalg.norm(a @ theta - b) / np.linalg.norm(theta)

    alpha = ridge(3, None)[1]
    for t in range(4, 41):
        alpha *= 0.9
        for _ in range(iterations):
            alpha = ridge(t, alpha)[1]
        np.testing.assert_allclose(path[t - 1], ridge(t, alpha)[0], rtol=1e-10)


def test_the_recursions_pass_through_exact_and_singular_data():
    x = np.random.default_rng(2).standard_normal((30, 2))[:, [0, 1, 1]]
    for recursion in (batch.sayed_exact, batch.sayed_approximate):
        np.testing.assert_allclose(recursion(x, x @ [1.0, 2.0, 2.0], 0.1)[-1], [1, 2, 2], atol=1e-9)


def test_bad_constants_are_named():
    with pytest.raises(EstigenError, match="eta must be"):
        batch.minmax(A, [1, 2, 3], -1.0)
    with pytest.raises(EstigenError, match="iterations must be"):
        batch.sayed_approximate(A, [1, 2, 3], 1.0, iterations=0)
