"""The stages that every estimator has: which samples count, forgetting, tuning and starting again."""

import numpy as np
import pytest

import pyref
from pyref import Status
from tests.pyref.families.regression.textbook import assert_close, data, oracle, regularised
from tests.specs import make

SCHEDULE = {"forgetting": 0.98, "forgetting_start": 0.8, "forgetting_rate": 0.95}


def scheduled(steps, final=0.98):
    return final - 0.18 * 0.95 ** np.arange(1, steps + 1)


def test_refused_and_held_samples_are_neither_learnt_nor_forgotten_for():
    x, y = data(3, 50)
    x[[5, 6, 20], [0, 2, 1]], y[[9, 21, 30]] = [np.nan, -10.5, np.inf], [10.5, np.nan, -np.inf]
    x[12, 0], y[13] = 10, -10  # the limit itself is allowed
    refused, held = [5, 6, 9, 20, 21, 30], [15, 16, 21, 40]
    estimator = oracle(3, "rls", {"input_limit": 10}, p0=10, theta0=[1, 2, 3], **SCHEDULE)
    learnt, theta = [], np.array([1, 2, 3])
    for t in range(50):
        assert_close(estimator.predict(x[t]), np.where(np.abs(x[t]) <= 10, x[t], 0) @ theta)
        status = (estimator.hold if t in held else estimator.update)(x[t], y[t])
        assert status == (Status.BAD_SAMPLE if t in refused else Status.OK)
        assert_close(estimator.residual(), 0 if t in refused else y[t] - x[t] @ theta)
        if t not in refused + held:
            learnt.append(t)
            theta, _ = regularised(x[learnt], y[learnt], scheduled(len(learnt)), 10, np.array([1, 2, 3]))
        assert_close(estimator.theta(), theta)


@pytest.mark.parametrize("form", ["ud", "givens"])
def test_several_outputs_are_the_joint_weighted_solution(form):
    x, y = data(3, 80)
    x, y = x.reshape(40, 2, 3), y.reshape(40, 2)
    y[7, 1], x[11, 1, 2], y[15, 0] = np.nan, np.nan, np.nan
    estimator = oracle({"n": 3, "outputs": 2}, "rls", form=form, p0=10, weights=[4, 0.5], **SCHEDULE)
    result = estimator.run(x.reshape(40, 6), y)
    good = np.setdiff1d(range(40), [7, 11, 15])
    forgetting = np.column_stack([scheduled(37), np.ones(37)]).ravel()
    weights = np.tile([4, 0.5], 37)
    theta, covariance = regularised(x[good].reshape(-1, 3), y[good].ravel(), forgetting, 10, weights=weights)
    assert_close(result.theta[-1], theta)
    assert_close(estimator.variance(), np.diag(covariance))
    assert_close(result.prediction[-1], x[-1] @ result.theta[-2])
    assert_close(result.residual[-1], y[-1] - x[-1] @ result.theta[-2])


@pytest.mark.parametrize("start", [0.98, 0.8])
def test_new_forgetting_holds_from_the_next_sample_and_a_bad_value_never(start):
    x, y = data(3, 30)
    estimator = oracle(3, "rls", p0=10, **SCHEDULE | {"forgetting_start": start})
    estimator.run(x[:15], y[:15])
    assert estimator.set_forgetting(1) and estimator.set_forgetting(0.9)
    assert not any(estimator.set_forgetting(value) for value in (1.01, 0.05, np.nan))
    forgetting = np.repeat([0.98, 0.9], 15) - (0.98 - start) * 0.95 ** np.arange(1, 31)
    assert_close(estimator.run(x[15:], y[15:]).theta[-1], regularised(x, y, forgetting, 10)[0])


def test_a_schedule_rises_all_the_way():
    x, y = data(2, 400)
    assert_close(
        oracle(2, "rls", p0=10, **SCHEDULE).run(x, y).theta[-1], regularised(x, y, scheduled(400), 10)[0]
    )


def test_a_schedule_never_takes_forgetting_below_its_floor():
    x, y = data(2, 5)
    estimator = oracle(2, "rls", p0=10, **SCHEDULE)
    assert estimator.set_forgetting(0.15)
    forgetting = 0.15 - (0.15 - 0.09) * 0.95 ** np.arange(1, 6)
    assert_close(estimator.run(x, y).theta[-1], regularised(x, y, forgetting, 10)[0])


def test_after_reset_covariance_theta_is_the_prior_and_the_schedule_starts_again():
    x, y = data(3, 30)
    estimator = oracle(3, "rls", p0=0.1, **SCHEDULE)
    prior = estimator.run(x[:20], y[:20]).theta[-1]
    estimator.set_forgetting(0.95)
    estimator.reset_covariance()
    theta, _ = regularised(x[20:], y[20:], scheduled(10, 0.95), 0.1, prior)
    assert_close(estimator.run(x[20:], y[20:]).theta[-1], theta)
    estimator.init()
    assert_close(estimator.run(x[:20], y[:20]).theta[-1], regularised(x[:20], y[:20], scheduled(20), 0.1)[0])


def test_a_restored_or_set_theta_goes_on_as_the_batch_solution():
    x, y = data(3, 30)
    first, second = (oracle(3, "rls", p0=0.1, **SCHEDULE) for _ in range(2))
    assert first.set_theta([3, 2, 1])
    first.run(x[:10], y[:10])
    assert second.restore(first.save())
    theta, _ = regularised(x, y, scheduled(30), 0.1, np.array([3, 2, 1]))
    assert_close(second.run(x[10:], y[10:]).theta[-1], theta)


def test_theta_starts_at_the_point_of_its_bounds_that_is_nearest_zero():
    assert_close(oracle(3, "rls", {"bounds": [[1, 2], [-4, -3], [-1, 1]]}).theta(), [1, -3, 0])


@pytest.mark.parametrize(("kind", "keys"), [("rls", {"p0": 1e12}), ("nlms", {"step": 1, "epsilon": 1e-12})])
@pytest.mark.parametrize("reading", [6e7, 8e7])
def test_an_estimator_starts_again_when_theta_passes_2_to_the_36(kind, keys, reading):
    estimator = pyref.build(make(1, kind, theta0=0.5, **keys))
    status = estimator.update([1e-3], reading)
    if reading / 1e-3 < 2**36:
        assert (status, estimator.theta()[0]) == (Status.OK, pytest.approx(reading / 1e-3, rel=1e-5))
    else:
        assert (status, estimator.theta()[0]) == (Status.RESTARTED, 0.5)


def test_after_a_runaway_only_the_later_samples_count():
    x, y = data(2, 10)
    estimator = pyref.build(make(2, "rls", p0=1e8, forgetting=0.9))
    assert Status.RESTARTED in estimator.update([1e-3, 0], 1e9)
    assert_close(estimator.variance(), [1e8, 1e8])
    assert_close(estimator.run(x, y).theta[-1], regularised(x, y, 0.9, 1e8)[0], 1e-5)


@pytest.mark.parametrize(("pole", "end"), [(0.25, 0), (4, 1000), (-4, -1000)])
def test_a_free_run_through_a_gap_ends_at_zero_or_at_the_input_limit(pole, end):
    estimator = pyref.build(make({"na": 1}, "rls", guards={"input_limit": 1000}, theta0=-pole))
    estimator.hold(1.0)
    prediction = estimator.run(np.full(50, np.nan)).prediction
    np.testing.assert_array_equal(prediction[:5], float(pole) ** np.arange(1, 6))
    assert prediction[-1] == end * pole  # 0.25^50 is a normal number, so only flushing gives zero
