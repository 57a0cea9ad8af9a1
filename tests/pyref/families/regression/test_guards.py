"""Bounds, the stability guard and the dead zone."""

import numpy as np
import pytest
from scipy.signal import lfilter

from pyref import Status
from pyref.families.regression.guards.stability import Stability
from tests.pyref.families.regression.textbook import (
    FORMS,
    UNCAPPED,
    NormalEquations,
    arx_row,
    assert_close,
    data,
    oracle,
    past,
    plant,
)
from tests.specs import make

LEAST_SQUARES = [("rls", {"form": form, "forgetting": 0.9}) for form in FORMS]


def largest_root(coefficients):
    return np.abs(np.roots([1, *coefficients])).max(initial=0)


@pytest.mark.parametrize(
    ("kind", "keys"), [*LEAST_SQUARES, ("riv", {"forgetting": 0.9, "warmup": 10})], ids=str
)
def test_each_bounded_step_meets_the_karush_kuhn_tucker_conditions(kind, keys):
    rng = np.random.default_rng(3)
    x = rng.standard_normal((40, 5)) @ (np.eye(5) + 0.6 * rng.standard_normal((5, 5)))
    y, z = 20 * rng.standard_normal(40), x + 0.1 * rng.standard_normal((40, 5))
    low, high = -np.linspace(0.5, 1, 5), np.linspace(2, 0.3, 5)
    estimator = oracle(5, kind, UNCAPPED | {"bounds": np.column_stack([low, high]).tolist()}, p0=10, **keys)
    result = estimator.run(x, y, z if kind == "riv" else None)
    equations, before = NormalEquations(5, 10, 0.9), np.zeros(5)
    for t, theta in enumerate(result.theta):
        instrument = z[t] if t >= keys.get("warmup", 40) else x[t]
        equations.add(x[t], y[t], z=instrument)
        push = equations.matrix @ (theta - before) - instrument * (y[t] - x[t] @ before)
        assert np.all((low <= theta) & (theta <= high))
        assert np.all((push < 1e-8) | (theta == low)) and np.all((push > -1e-8) | (theta == high)), t
        assert bool(result.status[t] & Status.CONSTRAINED) == (np.abs(push).max() > 1e-8)
        before = theta
    assert np.sum((result.theta == low) | (result.theta == high)) > 60


def test_the_bounded_fit_of_riv_does_not_depend_on_the_sign_of_its_instruments():
    x, y = data(2, 30)
    x[:, 1] += x[:, 0]
    guards, keys = {"bounds": [[-100, 0.2], [-100, 100]]}, {"forgetting": 1, "p0": 1e6}
    result = oracle(2, "riv", guards, warmup=0, **keys).run(x, y, -x)
    assert np.sum(result.status == Status.CONSTRAINED) > 10
    assert_close(result.theta[-1], oracle(2, "rls", guards, **keys).run(x, y).theta[-1], 1e-4)


def test_without_a_covariance_the_bounds_clamp_and_they_hold_for_set_theta_and_restore():
    free, bounded = (oracle(2, "nlms", guards, step=1) for guards in ({}, {"bounds": [[-1, 2], [-3, 1]]}))
    free.update([1, -1], 5)
    assert bounded.update([1, -1], 5) == Status.CONSTRAINED
    assert_close(bounded.theta(), [2, -2.5], 1e-5)
    assert bounded.set_theta([-1, 1]) and not bounded.set_theta([0, 1.1]) and not bounded.set_theta([-1.1, 0])
    assert bounded.restore(free.save())
    assert_close(bounded.theta(), [2, -2.5], 1e-5)


@pytest.mark.parametrize("radius", [0.999, 0.9])
def test_the_stability_test_agrees_with_root_finding(radius):
    guard = make(1, "rls", "float64", {"radius": radius}).pipeline.maybe(Stability)
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(500):
        coefficients = 0.6 * rng.standard_normal(rng.integers(1, 8))
        verdicts.append(largest_root(coefficients) < radius)
        assert guard.is_stable(list(coefficients)) == verdicts[-1]
    assert 100 < sum(verdicts) < 400


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        *LEAST_SQUARES,
        ("kalman", {"r1": 0.01, "r2": 0.3}),
        ("riv", {"forgetting": 0.9, "warmup": 0, "instruments": "delayed"}),
    ],
    ids=str,
)
def test_a_step_is_halved_until_it_is_stable_and_p_learns_that_much_less(kind, keys):
    u, _ = plant(40)
    y = lfilter([0, 1, 0.5], [1, -1.5, 0.52], u[:, 0])  # a pole at 0.956
    estimator = oracle({"na": 2, "nb": 2}, kind, UNCAPPED | {"stability": True, "radius": 0.9}, p0=10, **keys)
    theta, p, halvings = np.zeros(4), 10 * np.eye(4), []
    for t in range(40):
        x = arx_row(u, y, t)
        z = np.concatenate([-past(u[:, 0], t, 3, 2), x[2:]]) if kind == "riv" else x
        p = p / keys.get("forgetting", 1)
        gain = p @ z / (keys.get("r2", 1) + x @ p @ z)
        steps = [gain * (y[t] - x @ theta) / 2**k for k in range(10)] + [np.zeros(4)]
        halvings.append(next(k for k, step in enumerate(steps) if largest_root((theta + step)[:2]) < 0.9))
        theta = theta + steps[halvings[-1]]
        p = p - np.outer(gain, x @ p) / 2 ** halvings[-1] + keys.get("r1", 0) * np.eye(4)
        assert estimator.update(u[t], y[t]) == (Status.CONSTRAINED if halvings[-1] else Status.OK)
        assert_close(estimator.theta(), theta, 1e-7)
    assert {0, 10} < set(halvings)


@pytest.mark.parametrize(("kind", "keys"), [("la", {}), ("riv", {"instruments": "delayed"})])
def test_after_an_unstable_warm_up_the_roots_are_drawn_in_alike_and_p_starts_again(kind, keys):
    u, _ = plant(21)
    y = lfilter([0, 1], np.poly([1.2, 0.5]), u[:, 0])
    estimator = oracle({"na": 2, "nb": 1}, kind, {"stability": True}, p0=100, warmup=20, **keys)
    unstable = estimator.run(u[:20], y[:20]).theta[-1]
    assert largest_root(unstable[:2]) == pytest.approx(1.2, abs=1e-3)
    assert estimator.update(u[20], y[20]) == Status.CONSTRAINED
    assert_close(estimator.theta(), unstable * 0.99 ** np.array([19, 38, 0]))  # 1.2 0.99^19 = 0.991
    state = estimator.state()
    assert_close(state["gain_matrix"][::4] if kind == "riv" else estimator.variance(), [100] * 3)


@pytest.mark.parametrize("polynomial", ["nc", "nf"])
def test_a_noise_model_stays_stable_only_with_projection(polynomial):
    u, y = data(1, 30)
    paths = [
        oracle({"nb": 1, polynomial: 2}, "rpem", p0=1e3, projection=projection).run(u, 5 * y).theta
        for projection in (True, False)
    ]
    guarded, free = (max(largest_root(theta[1:]) for theta in path) for path in paths)
    assert guarded < 0.999 < free


@pytest.mark.parametrize("outputs", [1, 2])
def test_a_sample_whose_errors_are_all_in_the_dead_zone_is_neither_learnt_nor_forgotten_for(outputs):
    x, y = data(2, 40 * outputs)
    schedule = {"forgetting": 0.98, "forgetting_start": 0.8}
    estimator = oracle({"n": 2, "outputs": outputs}, "rls", {"dead_zone": 0.1}, p0=10, **schedule)
    equations, learnt = NormalEquations(2, 10, 1), 0
    for rows, readings in zip(x.reshape(40, outputs, 2), y.reshape(40, outputs), strict=True):
        if np.abs(readings - rows @ equations.theta).max() >= 0.1:
            learnt += 1
            equations.forgetting = 0.98 - 0.18 * 0.99**learnt
            for row, reading in zip(rows, readings, strict=True):
                equations.add(row, reading)
                equations.forgetting = 1
        estimator.update(rows.ravel(), readings)
        assert_close(estimator.theta(), equations.theta)
    assert 10 < learnt < 35


def test_the_dead_zone_tests_the_error_before_it_is_clipped():
    estimator = oracle(
        1, "huber", {"dead_zone": 0.5}, variant="h", c=1, scale=0.1, warmup=0, p0=1, forgetting=1
    )
    estimator.update([1], 3)
    assert_close(estimator.theta(), [0.1 / 2])
