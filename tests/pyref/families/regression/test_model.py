"""The regressor, the signals of a noise model, and the gradient."""

import numpy as np
import pytest
from scipy.signal import lfilter

from pyref import Status
from tests.pyref.families.regression.textbook import (
    UNCAPPED,
    NormalEquations,
    arx_row,
    assert_close,
    data,
    last_good,
    oracle,
    past,
    plant,
)

GENERAL = {"na": 2, "nb": [2, 1], "nk": [0, 2], "nc": 2, "nd": 2, "nf": 2, "offset": True}
HELD = [12, 13, 31]


def log_with_gaps(inputs):
    u, y = plant(50, inputs)
    u[[2, 8, 9, 25], [0, -1, -1, 0]], y[[17, 18, 19, 31, 40]] = np.nan, np.nan
    return u, y, np.isfinite(np.column_stack([u, y])).all(axis=1)


@pytest.mark.parametrize("fill_first", [False, True])
@pytest.mark.parametrize("nk", [(0, 3), (2, 1)])
def test_a_gap_holds_the_last_good_input_and_the_predicted_output(nk, fill_first):
    u, y, good = log_with_gaps(2)
    model = {"na": 2, "nb": [3, 2], "nk": list(nk), "offset": True}
    estimator = oracle(model, "rls", UNCAPPED | {"fill_first": fill_first}, forgetting=0.95, p0=10)
    equations, filled = NormalEquations(8, 10, 0.95), y.copy()
    filling = np.flatnonzero(good)[: 4 * fill_first]  # both models reach back four samples
    for t in range(50):
        x = np.append(arx_row(last_good(u), filled, t, 2, (3, 2), nk), 1)
        assert_close(estimator.predict(u[t]), x @ equations.theta)
        filled[t] = x @ equations.theta if np.isnan(y[t]) else y[t]
        status = (estimator.hold if t in HELD else estimator.update)(u[t], y[t])
        assert (status == Status.WARMING_UP) == (t in filling)
        if good[t] and t not in HELD and t not in filling:
            equations.add(x, y[t])
        assert_close(estimator.theta(), equations.theta)


def test_plr_is_least_squares_on_signals_from_the_newest_estimate():
    """Ljung and Soderstrom's general model, A y = (B/F) u + (C/D) e, with an offset."""
    u, y, good = log_with_gaps(2)
    estimator = oracle(GENERAL, "plr", forgetting=0.98, forgetting_start=0.98, p0=0.1, projection=False)
    equations, filled, (w, v, e) = NormalEquations(12, 0.1, 0.98), y.copy(), np.zeros((3, 50))
    for t in range(50):
        measured = arx_row(last_good(u), filled, t, 2, (2, 1), (0, 2))
        x = np.concatenate([measured, past(e, t, 1, 2), -past(v, t, 1, 2), -past(w, t, 1, 2), [1]])
        filled[t] = x @ equations.theta if np.isnan(y[t]) else y[t]
        (estimator.hold if t in HELD else estimator.update)(u[t], y[t])
        if good[t] and t not in HELD:
            equations.add(x, y[t])
        a, b, c, d, f, offset = np.split(equations.theta, [2, 5, 7, 9, 11])
        w[t] = b @ measured[2:] - f @ past(w, t, 1, 2)
        v[t] = filled[t] + a @ past(filled, t, 1, 2) - w[t] - offset[0]
        e[t] = v[t] + d @ past(v, t, 1, 2) - c @ past(e, t, 1, 2)
        assert_close(estimator.theta(), equations.theta)


def test_rpem_is_the_recursive_maximum_likelihood_method():
    u, y, good = log_with_gaps(1)
    model = {"na": 1, "nb": 1, "nc": 2}
    estimator = oracle(model, "rpem", forgetting=0.98, forgetting_start=0.98, p0=0.1, projection=False)
    theta, hessian, filled = np.zeros(4), np.eye(4) / 0.1, y.copy()
    e, filtered = np.zeros(50), np.zeros((3, 50))
    for t in range(50):
        x = np.concatenate([arx_row(last_good(u), filled, t, 1, (1,)), past(e, t, 1, 2)])
        for signal, newest in zip(filtered, x[:3], strict=True):
            signal[t] = newest - theta[2:] @ past(signal, t, 1, 2)
        gradient = np.append(filtered[:, t], past(filtered[2], t, 1, 1))
        filled[t] = x @ theta if np.isnan(y[t]) else y[t]
        (estimator.hold if t in HELD else estimator.update)(u[t], y[t])
        if good[t] and t not in HELD:
            hessian = 0.98 * hessian + np.outer(gradient, gradient)
            theta = theta + np.linalg.solve(hessian, gradient) * (y[t] - x @ theta)
        e[t] = filled[t] - x @ theta
        assert_close(estimator.theta(), theta)


@pytest.mark.parametrize(("c", "d"), [([0.4, 0.1], [-0.6]), ([0.4], [-0.6, 0.2]), ([], [])])
def test_rpems_gradient_is_that_of_the_prediction_error(c, d):
    theta = np.array([-0.5, 0.2, 1, 0.5, -0.7, *c, *d, -0.8, 0.3, 0.9])
    u, y = data(2, 40)

    def error(parameters):
        a, b1, b2, top, bottom, f, offset = np.split(parameters, np.cumsum([2, 2, 1, len(c), len(d), 2]))
        w = lfilter(b1, [1, *f], u[:, 0]) + lfilter([0, 0, *b2], [1, *f], u[:, 1])
        return lfilter([1, *bottom], [1, *top], lfilter([1, *a], [1], y) - w - offset)[-1]

    estimator = oracle(GENERAL | {"kind": "general", "nc": len(c), "nd": len(d)}, "rpem", theta0=theta)
    for inputs, output in zip(u, y, strict=True):
        estimator.hold(inputs, output)
    slopes = [(error(theta - step) - error(theta + step)) / 2e-6 for step in 1e-6 * np.eye(len(theta))]
    assert_close(estimator.state()["gradient"], slopes, 1e-7)
    assert_close(estimator.residual(), error(theta), 1e-12)
