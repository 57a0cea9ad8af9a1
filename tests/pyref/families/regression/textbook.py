"""Agreement with the C is not correctness. These tests hold the oracle to mathematics that shares no code
with it, and tests/bench/mutations checks that they notice a mistake."""

import numpy as np
from scipy.signal import lfilter

import pyref
from tests.specs import make

FORMS = ["ud", "covariance", "sqrt", "givens"]
UNCAPPED = {"p_max": False}


def oracle(model, kind, guards=UNCAPPED, **keys):
    return pyref.build(make(model, kind, "float64", guards, **keys))


def assert_close(actual, expected, within=1e-9):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=within, equal_nan=False)


def data(n, steps=150, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((steps, n))
    return x, x @ rng.standard_normal(n) + 0.1 * rng.standard_normal(steps)


def plant(steps=80, inputs=1, noise=0.1, seed=0):
    """u and y of a second-order plant, whose noise enters the equation."""
    rng = np.random.default_rng(seed)
    u = rng.standard_normal((steps, inputs))
    drive = lfilter([0, 1, 0.5], [1], u @ np.arange(1, inputs + 1))
    return u, lfilter([1], [1, -1.2, 0.5], drive + noise * rng.standard_normal(steps))


def past(signal, t, lag, count):
    """signal[t - lag], and the values before it. A signal is zero before it starts."""
    return np.array([signal[t - k] if k <= t else 0.0 for k in range(lag, lag + count)])


def arx_row(u, y, t, na=2, nb=(2,), nk=(1,)):
    return np.concatenate([-past(y, t, 1, na), *(past(u[:, i], t, nk[i], nb[i]) for i in range(len(nb)))])


def last_good(u):
    """Each column with its gaps filled by the value before them."""
    filled = np.array(u)
    for t, i in np.argwhere(np.isnan(u)):
        filled[t, i] = filled[t - 1, i] if t else 0
    return filled


def covariance_of(estimator):
    """The whole of P, from the triangle that the state stores."""
    n = estimator.spec.n
    upper = np.zeros((n, n))
    upper.T[np.tril_indices(n)] = estimator.state()["factor"]
    unit = np.triu(upper, 1) + np.eye(n)
    if estimator.spec.estimator.get("form") == "givens":
        return np.linalg.inv(unit.T @ np.diag(np.diag(upper)) @ unit)
    return {
        "ud": unit @ np.diag(np.diag(upper)) @ unit.T,
        "sqrt": upper @ upper.T,
        "covariance": upper + np.triu(upper, 1).T,
    }[estimator.spec.estimator.get("form", "ud")]


def regularised(x, y, forgetting, p0, theta0=0.0, weights=1.0):
    """theta and P, for a forgetting factor for each sample."""
    survival = np.cumprod(np.append(1, np.broadcast_to(forgetting, len(y))[::-1]))[::-1]
    weighted = x.T * survival[1:] * weights
    prior = survival[0] / np.broadcast_to(p0, x.shape[1])
    covariance = np.linalg.inv(weighted @ x + np.diag(prior))
    return covariance @ (weighted @ y + prior * theta0), covariance


class NormalEquations:
    """Sums of z x' and z y, solved afresh each time. For least squares, the instrument z is x."""

    def __init__(self, n, p0, forgetting):
        self.matrix, self.vector, self.forgetting = np.eye(n) / p0, np.zeros(n), forgetting

    def add(self, x, y, weight=1.0, z=None):
        z = x if z is None else z
        self.matrix = self.forgetting * self.matrix + weight * np.outer(z, x)
        self.vector = self.forgetting * self.vector + weight * z * y

    @property
    def theta(self):
        return np.linalg.solve(self.matrix, self.vector)

    @property
    def covariance(self):
        return np.linalg.inv(self.matrix)
