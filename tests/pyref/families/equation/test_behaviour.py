"""The edges of each stage of an equation model: lost samples, bounds, and the steps of rpem."""

import numpy as np
import pytest

import pyref
from pyref import Status
from tests.equation_plants import spec_of

HELD = {"x": {"held": True}, "y": {"held": True}}
LATENCY = 3  # samples from a reading to its terms


def oracle(equation, signals, parameters, **keys):
    return pyref.build(spec_of(equation, signals, parameters, 0.01, precision="float64", **keys))


def terms_of(term, x, held=True):
    """The term at each sample, before the filter. It is NaN where none reaches the filter."""
    estimator, seen = oracle(f"1 = a*({term})", {"x": {"held": held}}, "a", bandwidth=25), []
    estimator._pipeline.terms.take = lambda _, terms: bool(terms and seen.__setitem__(-1, terms[0]))
    for value in x:
        seen.append(np.nan)
        estimator.update([value])
    return np.array(seen[LATENCY:])


def test_a_lost_command_keeps_its_last_value():
    assert not terms_of("ddt(x)", np.where(np.arange(20) == 10, np.nan, 7.0))[5:].any()


def test_a_command_changes_at_the_sample_that_shows_it():
    rate = terms_of("ddt(x)", 1.0 * (np.arange(20) >= 10))
    assert rate[5:] == pytest.approx(100 * (np.arange(5, 17) == 10))


def test_a_direction_lasts_between_the_counts_of_a_slow_encoder_but_not_through_a_standstill():
    direction = terms_of("sign(ddt(x))", np.minimum(np.arange(90) // 5, 12))
    assert (direction[5:65] == 1).all() and np.isnan(direction[75:]).all()


def test_a_delay_never_reaches_back_across_a_gap():
    time = np.arange(100.0)
    delayed = terms_of("delay(x, 20)", np.where((time >= 50) & (time < 55), np.nan, time))
    known = np.isfinite(delayed)
    assert known[-1] and delayed[known] == pytest.approx(np.flatnonzero(known) - 20.5)


def test_the_filter_of_a_derivative_starts_again_after_a_gap():
    estimator = oracle("y = a*ddt(x)", "x y", "a", bandwidth=5)
    estimator.run({"x": np.arange(20.0), "y": np.ones(20)})
    assert estimator.state()["filtered"].all()
    estimator.run(np.full((4, 2), np.nan))
    assert not estimator.state()["filtered"].any()


@pytest.mark.parametrize("share", [0.9, -0.9, 1.1, -1.1])
def test_a_term_past_the_largest_is_a_bad_sample(share):
    estimator = oracle("y = a*x^5", HELD, "a", bandwidth=False)
    x = share * estimator.spec.format.largest_term ** (1 / 5)
    status = estimator.run({"x": np.full(10, x), "y": np.ones(10)}).status
    assert bool(status[-1] & Status.BAD_SAMPLE) == (abs(share) > 1)


def line(count, seed=0):
    x, noise = np.random.default_rng(seed).standard_normal((2, count))
    return {"x": x + 1, "y": 2 * (x + 1) + 3 + 0.01 * noise}


def test_the_noise_is_known_after_a_few_dozen_updates():
    estimator = oracle("y = a*x + b", HELD, "a b", bandwidth=False)
    estimator.run(line(40))
    assert estimator.state()["noise_variance"] == pytest.approx(0.01**2, rel=0.4)


def test_a_lasting_change_is_soon_learnt_however_large():
    estimator, samples = oracle("y = a*x + b", HELD, "a b", bandwidth=False), line(200)
    samples["y"][100:] += 1e4
    assert 5 < np.count_nonzero(estimator.run(samples).status & Status.OUTLIER) < 30


def test_a_theta_that_was_set_is_the_start_of_the_next_step():
    estimator, samples = oracle("y = a*x + b", HELD, "a b", bandwidth=False), line(100)
    estimator.run(samples)
    assert estimator.set_theta([2.001, 3.001])
    solver = estimator._pipeline.solver
    assert solver.solution(solver.state.coupling) == pytest.approx([2.001, 3.001], rel=1e-9)
    assert estimator.run(line(5, seed=1)).theta[-1] == pytest.approx([2, 3], abs=0.01)


def test_the_residual_is_the_left_side_less_the_right_but_zero_for_a_bad_sample():
    estimator = oracle("y = a*x + b", HELD, "a b", bandwidth=False)
    estimator.set_theta([2, 3])
    for _ in range(10):
        estimator.hold([4, 20])
    assert estimator.residual() == 9
    assert estimator.hold([np.nan, 1]) & Status.BAD_SAMPLE and estimator.residual() == 0


def bounded(bounds):
    return oracle("y = a*x + b", HELD, {"a": {"bounds": bounds}, "b": ""}, bandwidth=False)


def test_a_lower_bound_holds_from_the_start_and_a_value_on_it_is_not_trusted():
    estimator = bounded([2.5, 9])
    assert estimator.theta()[0] == 2.5
    estimator.run(line(100))
    assert (estimator.read()["a"].value, estimator.read()["a"].trusted) == (2.5, False)


def test_an_image_from_wider_bounds_is_brought_within_the_new_ones():
    wide, narrow = bounded([0, 9]), bounded([0, 1])
    wide.run(line(30))
    assert narrow.restore(wide.save()) and narrow.theta()[0] == 1


def root(x):
    """Its theta is 1, for which the terms are undefined past x = 1. At the guess they are up to x = 4."""
    estimator = oracle("y = sqrt(a - x)", HELD, {"a": {"guess": 4}}, bandwidth=False)
    estimator.set_theta([1])
    return estimator.run({"x": x, "y": np.sqrt(np.maximum(1 - x, 0))}).status


@pytest.mark.parametrize(
    "x", [np.resize([0.0, 2.0], 80), np.full(80, 5.0)], ids=["at times", "at the guess too"]
)
def test_rpem_does_not_restart_for_undefined_terms_that_are_the_fault_of_the_data(x):
    status = root(x)
    assert np.count_nonzero(status & Status.BAD_SAMPLE) > 30 and not (status & Status.RESTARTED).any()


def slope(guess, truth, count):
    """The estimator, and its theta after each sample of y = a x, in a form that is not linear."""
    estimator = oracle("y = max(a, -1e9)*x", HELD, {"a": {"guess": guess}}, bandwidth=False)
    x = np.resize([1.0, -1.0], count)
    return estimator, estimator.run({"x": x, "y": truth * x}).theta[:, 0]


def test_a_step_of_rpem_is_at_most_a_quarter_of_the_parameter_and_keeps_its_direction():
    estimator = oracle("y = a*exp(b*x)", HELD, {"a": {"guess": 2}, "b": {"guess": -4}})
    assert estimator._pipeline.rpem.limited([6, -6]) == pytest.approx([2.5, -4.25])


def test_rpem_can_change_the_sign_of_a_parameter():
    assert slope(1, -1, 200)[1][-1] == pytest.approx(-1, rel=0.01)


@pytest.mark.parametrize("guess", [1e-3, 1e3])
def test_a_guess_without_a_spread_has_no_weight_in_the_end(guess):
    assert slope(guess, 1.11 * guess, 300)[1][-1] == pytest.approx(1.11 * guess, rel=1e-4)


def test_rpem_discounts_what_it_learnt_far_from_the_present_theta():
    estimator, _ = slope(1, 1, 40)
    before = estimator.state()["information"]
    estimator._pipeline.rpem.state.anchor = [np.float64(2)]
    estimator.run({"x": [-1], "y": [-1]})
    assert estimator.state()["information"] < 0.2 * before and not estimator.read()["a"].trusted
