"""`model.highpass` is least squares on signals that were filtered beforehand."""

import numpy as np
import pytest
from scipy.signal import lfilter

from tests.pyref.families.regression.textbook import (
    NormalEquations,
    arx_row,
    assert_close,
    data,
    last_good,
    oracle,
    plant,
    regularised,
)

MEMORY = 8
MODEL = {"na": 2, "nb": [2, 2], "nk": [0, 1], "highpass": MEMORY}


def levels(signal):
    """The level before each sample, and after the last. It starts at the first sample."""
    found = [signal[0]]
    for t, value in enumerate(signal):
        found.append(found[-1] + max(4 / (8 + t), 1 / MEMORY) * (value - found[-1]))
    return np.array(found)


def test_a_settled_filter_is_a_first_order_highpass():
    u, y = plant(60)
    u[:30], y[:30] = 0, 0
    filtered_u, filtered_y = (lfilter([1, -1], [1, 1 / MEMORY - 1], signal, axis=0) for signal in (u, y))
    x = np.array([arx_row(filtered_u, filtered_y, t) for t in range(60)])
    estimator = oracle({"na": 2, "nb": 2, "highpass": MEMORY}, "rls", forgetting=1, p0=10)
    assert_close(estimator.run(u + 300, y - 70).theta[-1], regularised(x, filtered_y, 1, 10)[0])


@pytest.mark.parametrize("lost_at_first", [0, 3])
def test_the_filter_runs_on_through_gaps_and_held_samples(lost_at_first):
    u, y = plant(60, inputs=2)
    u, y, held = u + np.array([5, -3]), y + 20, [10, 11, 45]
    u[[28, 29, 30, 40], [0, 0, 1, 1]], y[[15, 16, 35]] = np.nan, np.nan
    estimator, equations = oracle(MODEL, "rls", forgetting=0.95, p0=10), NormalEquations(6, 10, 0.95)
    for _ in range(lost_at_first):
        estimator.update([100, 200], np.nan)

    filtered_u = last_good(u) - levels(last_good(u))[:-1]
    filled, filtered_y = y.copy(), np.zeros(60)
    for t in range(60):
        level, x = levels(filled[: t + 1])[t], arx_row(filtered_u, filtered_y, t, 2, (2, 2), (0, 1))
        prediction = level + x @ equations.theta
        filled[t] = prediction if np.isnan(y[t]) else y[t]
        filtered_y[t] = filled[t] - level
        assert t == 0 or estimator.predict(u[t]) == pytest.approx(prediction, abs=1e-9)
        (estimator.hold if t in held else estimator.update)(u[t], y[t])
        if t not in held and np.isfinite([*u[t], y[t]]).all():
            equations.add(x, filtered_y[t])
        assert_close(estimator.theta(), equations.theta)


def test_an_input_that_is_lost_while_the_gain_still_falls_is_held_to_within_that_fall():
    estimator = oracle({"nb": 1, "nk": 0, "highpass": 100}, "rls", theta0=1)
    estimator.hold([0], 0)
    estimator.hold([1], 0)
    assert_close(estimator.predict([np.nan]), estimator.predict([1]), 4 / 9 - 4 / 10 + 1e-9)


@pytest.mark.parametrize(("kind", "keys"), [("rls", {"forgetting": 1}), ("window", {"length": 40})])
def test_a_regression_is_filtered_as_if_its_bad_rows_had_never_come(kind, keys):
    x, y = data(2, 40)
    x, y = x + 9, y - 4
    x[[0, 12], 1], y[20] = np.nan, np.nan
    rows = np.delete(np.column_stack([x, y]), [0, 12, 20], axis=0)
    rows -= levels(rows)[:-1]
    estimator = oracle({"n": 2, "highpass": MEMORY}, kind, {}, p0=1e10, **keys)
    assert_close(estimator.run(x, y).theta[-1], np.linalg.lstsq(rows[:, :2], rows[:, 2])[0])
