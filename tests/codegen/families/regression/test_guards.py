"""Bounds, the stability guard, the cap, the dead zone and `kalman`'s gaps, against the right answers."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy.optimize import lsq_linear, nnls
from scipy.signal import lfilter

import codegen
import pyref
from pyref import Status
from tests.specs import make

FIRST_ORDER = {"na": 1, "nb": 1, "offset": True}
FORMS = [{"form": form} for form in ("ud", "sqrt", "covariance", "givens")]


def share(result, status, start=0):
    return np.mean(result.status[start:] & status > 0)


def fresh_run(module, u, y):
    module.init()
    return module.run(u, y)


def test_bounds_that_hold_the_truth_do_not_keep_the_estimate_from_it():
    guards = {"bounds": {"theta1": [0.001, 0.5], "offset": [2.5, 4.3]}}
    spec = make({"n": 1, "offset": True}, "robust", guards=guards, forgetting=0.99, theta0=[0.05, 3.7])
    cell, rng = codegen.build(spec), np.random.default_rng(0)
    for _ in range(20):
        amps = -3 + lfilter([0.15], [1, -0.95], rng.standard_normal(20_000))
        volts = 4.1 + 0.04 * amps + 0.005 * rng.standard_normal(20_000)
        assert fresh_run(cell, amps, volts).theta[-1, 0] == pytest.approx(0.04, abs=0.01)


@pytest.mark.parametrize(
    ("kind", "keys"),
    [("robust", {}), *(("rls", form) for form in FORMS), ("kalman", {}), ("window", {}), ("riv", {})],
    ids=str,
)
def test_the_free_parameters_are_refitted_while_a_bound_is_active(kind, keys):
    rng = np.random.default_rng(1)
    speed = 20 + 5 * rng.standard_normal(1200)
    x = np.c_[speed, speed**2 / 20]
    y = x @ [-0.1, 1] + 0.1 * rng.standard_normal(1200)
    spec = make(2, kind, "float64", {"bounds": [0, 1e9]}, **keys)
    result = pyref.build(spec).run(x, y, x if spec.instruments else None)
    best = np.sqrt(np.mean((y - x @ nnls(x, y)[0]) ** 2))
    assert np.sqrt(np.mean(result.residual[400:] ** 2)) < 1.1 * best


@pytest.mark.parametrize("keys", FORMS, ids=str)
@pytest.mark.parametrize("seed", range(8))
def test_several_active_bounds_give_the_bounded_batch_fit(keys, seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((400, 5)) @ (np.eye(5) + rng.standard_normal((5, 5)))
    y = x @ rng.uniform(-3, 3, 5) + 0.1 * rng.standard_normal(400)
    free = pyref.build(make(5, "rls", "float64", forgetting=1, **keys))
    free.run(x[:-1], y[:-1])
    bounded = pyref.build(make(5, "rls", "float64", {"bounds": [-1, 1]}, forgetting=1, **keys))
    bounded.restore(free.save())
    bounded._pipeline.estimate.state.theta = list(free.theta())  # as it was before restore clamped it
    assert bounded.update(x[-1], y[-1]) == Status.CONSTRAINED
    np.testing.assert_allclose(bounded.theta(), lsq_linear(x, y, (-1, 1), "bvls").x, atol=1e-4)


@pytest.mark.parametrize("guard", [{"bounds": {"a1": [-1, 0], "b1": [0, 10]}}, {"stability": True}], ids=str)
@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("rls", {"forgetting": 1}),
        ("rls", {"forgetting": 1, "form": "sqrt"}),
        ("kalman", {"r1": 0}),
        ("riv", {"forgetting": 1, "warmup": 5}),
    ],
    ids=str,
)
def test_a_guard_that_acts_at_the_start_leaves_no_lasting_error(kind, keys, guard):
    module = codegen.build(make(FIRST_ORDER, kind, "float64", guard | {"fill_first": True}, **keys))
    rng, acted = np.random.default_rng(2), 0
    for _ in range(10):
        u = rng.choice([0.0, 1.0], 150).repeat(20)
        y = 20 + lfilter([1], [1, -0.95], 0.5 * np.r_[0, u[:-1]] + 0.02 * rng.standard_normal(3000))
        result = fresh_run(module, u, y)
        acted += share(result, Status.CONSTRAINED) > 0
        assert result.theta[-1, 0] == pytest.approx(-0.95, abs=0.01)
    assert acted > 2


@pytest.mark.parametrize("keys", FORMS, ids=str)
def test_a_shortened_step_is_the_step_of_a_lighter_sample(keys):
    estimator = pyref.build(
        make({"na": 1}, "rls", "float64", {"stability": True}, p0=10, forgetting=1, **keys)
    )
    estimator.hold(1.0)
    assert estimator.update(3.0) == Status.CONSTRAINED
    # x = -1, so the full step is -30/11. A quarter of it is stable, and is that of a variance of 34.
    assert estimator.theta()[0] == pytest.approx(-30 / 44)
    assert estimator.variance(0) == pytest.approx(1 / (1 / 10 + 1 / 34))


@pytest.mark.parametrize("transition", [None, [[0.95, -0.3], [0.3, 0.95]]], ids=["drift", "transition"])
@pytest.mark.parametrize("gap", ["lost", "held", "dead zone"])
def test_kalmans_time_goes_on_through_a_gap(gap, transition):
    peer, rng = KalmanFilter(2, 1), np.random.default_rng(3)
    peer.F, peer.Q, peer.R, peer.P = np.array(transition or np.eye(2)), 0.01 * np.eye(2), 0.3, 5 * np.eye(2)
    keys = {"transition": transition} if transition else {}
    estimator = pyref.build(make(2, "kalman", "float64", {"dead_zone": 1e-6}, p0=5, r1=0.01, r2=0.3, **keys))
    for step, (x, y) in enumerate(zip(rng.standard_normal((30, 2)), rng.standard_normal(30), strict=True)):
        if not 10 <= step < 15:
            peer.update(y, H=x[None])
            estimator.update(x, y)
        elif gap == "held":
            estimator.hold(x, y)
        else:
            estimator.update(x, np.nan if gap == "lost" else estimator.predict(x))
        peer.predict()
        np.testing.assert_allclose(estimator.theta(), peer.x.ravel(), atol=1e-9)
        np.testing.assert_allclose(estimator.variance(), np.diag(peer.P), atol=1e-9)


def test_a_transition_cannot_carry_theta_out_of_its_bounds_in_a_gap():
    spec = make(2, "kalman", guards={"bounds": [-1, 1]}, transition=[[1.5, 0], [0, 1]], theta0=0.5)
    assert pyref.build(spec).run(np.ones((5, 2)), np.full(5, np.nan)).theta.max() == 1


@pytest.mark.parametrize(("kind", "keys"), [("huber", {"variant": "h", "scale": 0.1}), ("robust", {})])
def test_a_dead_zone_wider_than_the_clipped_error_does_not_stop_learning(kind, keys):
    """Clipping at 0.13 lets Huber's h move theta by only 0.0005 a sample, so it needs 7,000 of them."""
    rng = np.random.default_rng(4)
    x = rng.standard_normal((10_000, 2))
    y = np.r_[x[:1000] @ [1, 2], x[1000:] @ [3, -1]] + (0.1 if keys else 0.01) * rng.standard_normal(10_000)
    theta = codegen.build(make(2, kind, guards={"dead_zone": 0.2}, **keys)).run(x, y).theta[-1]
    np.testing.assert_allclose(theta, [3, -1], atol=0.1)


@pytest.mark.parametrize("ratio", [1e4, 1e-4])
@pytest.mark.parametrize(
    ("kind", "keys"),
    [("rls", {}), ("rls", {"form": "sqrt"}), ("robust", {})],
    ids=str,
)
def test_collinear_columns_of_unlike_scale_reach_the_cap_and_say_so(kind, keys, ratio):
    rng, module = np.random.default_rng(5), codegen.build(make(2, kind, **keys))
    x = rng.standard_normal(20_000)
    result = module.run(np.c_[x, ratio * x], x + 0.1 * rng.standard_normal(20_000))
    assert share(result, Status.LOW_EXCITATION, 10_000) > 0.9
    assert np.abs(result.theta[10_000:]).max() < 100
    assert module.variance().max() <= 2 * module.spec.guards["p_max"]


@pytest.mark.parametrize("ratio", [1e4, 1e-4])
def test_the_floor_of_givens_keeps_such_columns_from_winding_up(ratio):
    rng, module = np.random.default_rng(5), codegen.build(make(2, "rls", form="givens"))
    x = rng.standard_normal(20_000)
    result = module.run(np.c_[x, ratio * x], x + 0.1 * rng.standard_normal(20_000))
    assert share(result, Status.LOW_EXCITATION, 10_000) > 0.01
    assert np.abs(result.theta[10_000:]).max() < 100
    assert module.variance().max() <= 2 * module.spec.guards["p_max"]
