"""`riv` solves the instrumental equations, with each kind of instrument and of weight."""

import numpy as np
import pytest

from pyref import Status
from tests.pyref.families.regression.textbook import (
    NormalEquations,
    arx_row,
    assert_close,
    data,
    last_good,
    oracle,
    past,
    plant,
)

WEIGHTS = {"none": lambda e: 1, "la": lambda e: 1 / max(abs(e), 1e-3), "sla": lambda e: np.tanh(20 * e) / e}
HELD = [5, 30, 31]


def log_with_gaps(inputs):
    u, y = plant(60, inputs)
    u[[9, 35], 0], y[[7, 24, 25, 44]] = np.nan, np.nan
    learnt = np.setdiff1d(np.flatnonzero(np.isfinite(np.column_stack([u, y])).all(axis=1)), HELD)
    return u, y, list(learnt)


@pytest.mark.parametrize("weight", WEIGHTS)
@pytest.mark.parametrize("warmup", [0, 10])
def test_external_instruments(warmup, weight):
    x, y = data(3, 40)
    z = x + data(3, 40, seed=1)[0] / 2
    z[20, 1] = np.nan
    estimator = oracle(3, "riv", forgetting=0.95, p0=[10, 1, 3], warmup=warmup, weight=weight)
    result, equations = estimator.run(x, y, z), NormalEquations(3, np.array([10, 1, 3]), 0.95)
    for t in range(40):
        if t < warmup:
            equations.add(x[t], y[t])
        elif t != 20:
            equations.add(x[t], y[t], WEIGHTS[weight](y[t] - x[t] @ equations.theta), z[t])
        assert_close(result.theta[t], equations.theta)
    assert result.status[20] == Status.BAD_SAMPLE


@pytest.mark.parametrize("nk", [(0, 1), (1, 0), (2, 1)])
def test_delayed_instruments_are_the_first_inputs_values_just_before_the_regressors(nk):
    u, y, learnt = log_with_gaps(2)
    model = {"na": 2, "nb": [3, 1], "nk": list(nk)}
    estimator = oracle(model, "riv", instruments="delayed", forgetting=0.98, p0=10, warmup=15)
    equations, filled, inputs = NormalEquations(6, 10, 0.98), y.copy(), last_good(u)
    for t in range(60):
        x = arx_row(inputs, filled, t, 2, (3, 1), nk)
        z = np.concatenate([-past(inputs[:, 0], t, nk[0] + 3, 2), x[2:]])
        filled[t] = x @ equations.theta if np.isnan(y[t]) else y[t]
        (estimator.hold if t in HELD else estimator.update)(u[t], y[t])
        if t in learnt:
            equations.add(x, y[t], z=x if t in learnt[:15] else z)
        assert_close(estimator.theta(), equations.theta, 1e-8)


def test_auxiliary_instruments_are_the_free_run_of_a_smoothed_model():
    u, y, learnt = log_with_gaps(1)
    estimator = oracle({"na": 2, "nb": 2}, "riv", forgetting=0.98, p0=10, warmup=15)
    equations, filled, inputs = NormalEquations(4, 10, 0.98), y.copy(), last_good(u)
    auxiliary, simulated = np.zeros(4), np.zeros(60)
    for t in range(60):
        x, z = arx_row(inputs, filled, t), arx_row(inputs, simulated, t)
        filled[t] = x @ equations.theta if np.isnan(y[t]) else y[t]
        (estimator.hold if t in HELD else estimator.update)(u[t], y[t])
        if t in learnt:
            equations.add(x, y[t], z=z)  # which is x during the warm-up
            candidate = auxiliary + (1 if t in learnt[:15] else 0.02) * (equations.theta - auxiliary)
            stable = np.abs(np.roots([1, *candidate[:2]])).max() < 0.999
            auxiliary = candidate if stable else auxiliary
        simulated[t] = filled[t] if t < learnt[14] else z @ auxiliary
        assert_close(estimator.theta(), equations.theta)
        assert_close(estimator.variance(), np.diag(equations.covariance))


def test_the_auxiliary_model_never_follows_theta_into_instability():
    estimator = oracle({"na": 1, "nb": 1}, "riv", warmup=2, p0=1e-12, theta0=[-1.5, 1])
    estimator.run(*plant(80))
    # 55 steps of 2% would take the pole past 0.999.
    assert_close(estimator.state()["auxiliary"], np.array([-1.5, 1]) * (1 - 0.98**54), 1e-6)


def test_forgetting_pauses_at_the_cap():
    estimator = oracle(1, "riv", {"p_max": 100}, forgetting=0.5, p0=1, warmup=0)
    status = estimator.run(np.zeros(12), np.zeros(12), np.zeros(12)).status
    assert list(status) == [Status.OK] * 7 + [Status.LOW_EXCITATION] * 5
    assert_close(estimator.state()["gain_matrix"], [2**7])


@pytest.mark.parametrize(("z", "status", "theta"), [(-1, Status.LOW_EXCITATION, 0), (-2, Status.OK, 6)])
def test_only_a_sample_that_makes_the_equations_singular_is_left_out(z, status, theta):
    estimator = oracle(1, "riv", forgetting=1, p0=1, warmup=0)
    assert estimator.update([1], 3, [z]) == status
    assert_close(estimator.theta(), [theta])  # (1/p0 + z x) theta = z y
