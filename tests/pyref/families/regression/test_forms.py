"""Each form of the covariance solves the same problem, and has its own way to stay under the cap."""

import numpy as np
import pytest

import pyref
from pyref import Status
from tests.pyref.families.regression.textbook import (
    FORMS,
    assert_close,
    covariance_of,
    data,
    oracle,
    regularised,
)
from tests.specs import make


@pytest.mark.parametrize("n", [1, 4, 16])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("start", [0.98, 0.9])
def test_rls_is_the_regularised_batch_solution(form, n, start):
    x, y = data(n)
    p0, theta0 = np.linspace(0.1, 100, n), np.linspace(-1, 1, n)
    estimator = oracle(n, "rls", form=form, forgetting=0.98, forgetting_start=start, p0=p0, theta0=theta0)
    theta, covariance = regularised(x, y, 0.98 - (0.98 - start) * 0.99 ** np.arange(1, 151), p0, theta0)
    assert_close(estimator.run(x, y).theta[-1], theta)
    assert_close(covariance_of(estimator), covariance)
    np.testing.assert_allclose(estimator.variance(), np.diag(covariance), rtol=1e-9)


def capped(form, covariance, p_max):
    if form == "givens":
        root = np.linalg.cholesky(np.linalg.inv(covariance))
        root *= np.maximum(1, p_max**-0.5 / np.diag(root))
        return np.linalg.inv(root @ root.T)
    if form == "covariance":
        shrink = np.minimum(1, p_max / np.diag(covariance))
        return covariance * np.outer(shrink, shrink)
    upper_root = np.linalg.cholesky(covariance[::-1, ::-1])[::-1, ::-1]
    return upper_root * np.minimum(1, p_max / np.sum(upper_root**2, axis=0)) @ upper_root.T


@pytest.mark.parametrize("form", FORMS)
def test_the_cap_cuts_only_what_has_wound_up_and_says_so(form):
    x, y = data(3, 40)
    x[5:, 2], x[25:] = 3 * x[5:, 0], 0
    estimator = oracle(3, "rls", {"p_max": 50}, form=form, forgetting=0.7, p0=2)
    covariance, cuts = 2 * np.eye(3), 0
    for row, output in zip(x, y, strict=True):
        free = np.linalg.inv(0.7 * np.linalg.inv(covariance) + np.outer(row, row))
        covariance = capped(form, free, 50)
        was_cut = not np.allclose(covariance, free)
        assert estimator.update(row, output) == (Status.LOW_EXCITATION if was_cut else Status.OK)
        assert_close(covariance_of(estimator), covariance)
        cuts += was_cut
    assert cuts > 10


@pytest.mark.parametrize(("p0", "cap"), [(1, 1e6), ([1, 1e5], 1e7)])
def test_an_idle_covariance_stops_at_the_default_cap(p0, cap):
    estimator = oracle(2, "rls", {}, forgetting=0.5, p0=p0)
    estimator.run(np.zeros((30, 2)), np.zeros(30))
    assert_close(estimator.variance(), [cap, cap])


@pytest.mark.parametrize("form", FORMS)
def test_a_regressor_of_zeros_teaches_nothing_at_all(form):
    assert not oracle(3, "rls", form=form).run(np.zeros((3, 3)), [1, 2, 3]).theta.any()


def test_a_covariance_that_rounding_spoils_starts_again_and_theta_stays():
    estimator = pyref.build(make(1, "rls", form="covariance", forgetting=1, p0=2**20))
    estimator.set_theta([3])
    assert estimator.update([2**10], 0) == Status.RESTARTED  # 1 + x'P x rounds to x'P x, which leaves P = 0
    assert (estimator.theta()[0], estimator.variance(0)) == (3, 2**20)


@pytest.mark.parametrize("form", ["ud", "sqrt"])
def test_no_weight_takes_a_factored_covariance_to_zero_where_forgetting_could_not_revive_it(form):
    estimator = pyref.build(make(1, "la", form=form, warmup=0, e_min=1e-18, p0=1e12))
    assert estimator.update([1e9], 0) == Status.OK
    assert estimator.variance(0) > 0
