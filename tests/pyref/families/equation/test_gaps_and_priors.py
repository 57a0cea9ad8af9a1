"""Gaps, holds, ranges and priors in an equation model."""

from math import inf

import numpy as np
import pytest

import pyref
from pyref import Status
from tests.equation_plants import held_response, levels, spec_of


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def coil(rng, count=1800, limit=inf):
    """The command and the current of a coil of R = 2 and L = 30, whose drive sags past the limit."""
    u = levels(rng, count, 20, 60, -1, 1)
    return np.c_[
        u, held_response([1], [30, 2], 1, np.where(abs(u) < limit, u, u / 2)) + rng.normal(0, 1e-3, count)
    ]


def coil_oracle(u=None, y="", **keys):
    signals = {"u": {"held": True} | (u or {}), "y": y}
    return pyref.build(spec_of("u = R*y + L*ddt(y)", signals, "R L", 1, bandwidth=0.02, **keys))


def trusted_values(estimator):
    return [reading.value if reading.trusted else None for reading in estimator.read().values()]


@pytest.mark.parametrize("how", ["lost", "held"])
def test_runs_of_two_strides_are_learnt_from(how, rng):
    estimator = coil_oracle()
    for block in np.split(coil(rng), 50):
        estimator.run(block[:-4])
        for row in block[-4:]:
            estimator.hold(row) if how == "held" else estimator.update(row * np.nan)
    assert trusted_values(estimator) == pytest.approx([2, 30], rel=0.02)


def test_without_a_derivative_any_sample_between_holds_counts(rng):
    estimator, x = (
        pyref.build(spec_of("y = a*x", "x y", "a", 1, bandwidth=0.02)),
        levels(rng, 900, 20, 60, -1, 1),
    )
    for k, value in enumerate(x + rng.normal(0, 1e-3, 900)):
        (estimator.hold([value, 99]) if k % 8 == 0 else estimator.update([value, 2 * x[k]]))
    assert trusted_values(estimator) == pytest.approx([2], rel=0.01)


def test_the_status_says_when_gaps_leave_nothing_and_trust_ends_with_the_memory(rng):
    estimator, samples = coil_oracle(memory=600), coil(rng, 2000)
    samples[800:1600][np.arange(800) % 12 < 4] = np.nan
    found = estimator.run(samples, quantities=True)
    stalled, trusted = (found.status & Status.STALLED) > 0, found.quantities["R"].trusted
    assert not stalled[:1100].any() and stalled[1250:1600].all() and not stalled[1650:].any()
    assert trusted[1300] and not trusted[1450:1600].any() and trusted[1650:].all()


def test_a_lost_signal_silences_only_the_equations_that_use_it(rng):
    signals = {"u": {"held": True}, "y": "", "z": ""}
    equations = ["u = R*y + L*ddt(y)", "z = k*lag(y, 3) + c*ddt(z)"]
    estimator = pyref.build(spec_of(equations, signals, "R L k c", 1, bandwidth=0.02))
    estimator.run(np.c_[coil(rng, 900), np.where(np.arange(900) % 10, np.nan, 1)])
    assert trusted_values(estimator) == [pytest.approx(2, rel=0.01), pytest.approx(30, rel=0.01), None, None]


def test_an_integral_goes_on_through_a_gap_in_another_signal(rng):
    flow = np.r_[np.zeros(10), levels(rng, 590, 20, 60, 0, 1)]
    level = 5 + 0.1 * (np.cumsum(flow) - flow) + rng.normal(0, 1e-3, 600)
    level[200:300] = np.nan
    signals = {"flow": {"held": True}, "level": ""}
    estimator = pyref.build(
        spec_of("level = start + c*integral(flow)", signals, "start c", 1, bandwidth=0.05)
    )
    estimator.run({"flow": flow, "level": level})
    assert trusted_values(estimator) == pytest.approx([5, 0.1], rel=0.02)


def test_a_saturated_command_teaches_nothing(rng):
    samples = coil(rng, limit=0.6)
    blind, told = coil_oracle(), coil_oracle({"range": [-0.6, 0.6]})
    blind.run(samples)
    assert not (told.run(samples).status & Status.BAD_SAMPLE).any()
    assert blind.theta()[0] > 2.2 and trusted_values(told) == pytest.approx([2, 30], rel=0.01)


def test_a_reading_at_the_end_of_its_range_is_lost(rng):
    samples, estimator = coil(rng), coil_oracle(y={"range": [-inf, 0.25]})
    samples[:, 1] = samples[:, 1].clip(max=0.25)
    status = estimator.run(samples).status
    assert np.array_equal((status & Status.BAD_SAMPLE) > 0, samples[:, 1] == 0.25)
    assert trusted_values(estimator) == pytest.approx([2, 30], rel=0.01)


def line(rng, x, a, deviation=0.01):
    estimator = pyref.build(
        spec_of("y = a*x + b", {"x": {"held": True}, "y": ""}, {"a": a, "b": ""}, bandwidth=False)
    )
    estimator.run({"x": x, "y": 2 * x + 10 + rng.normal(0, deviation, len(x))})
    return estimator.read()


def test_a_prior_settles_what_the_data_cannot(rng):
    x = 1 + rng.normal(0, 1e-4, 400)
    now = line(rng, x, {"guess": 2.1, "spread": 0.1})
    assert (now["a"].value, now["a"].deviation) == pytest.approx((2.1, 0.1), rel=0.01) and not now[
        "a"
    ].trusted
    assert (now["b"].value, now["b"].deviation) == pytest.approx((9.9, 0.1), rel=0.02) and now["b"].trusted
    assert not line(rng, x, {"guess": 2.1})["b"].trusted


def test_a_prior_and_the_data_weigh_as_their_deviations_say():
    x = levels(np.random.default_rng(1), 400, 20, 40, -1, 1)
    alone = line(np.random.default_rng(2), x, {"guess": 3}, 0.1)["a"]
    joined = line(np.random.default_rng(2), x, {"guess": 3, "spread": float(alone.deviation)}, 0.1)["a"]
    assert alone.value == pytest.approx(2, rel=0.02)
    assert joined.value == pytest.approx((alone.value + 3) / 2, rel=0.02)
    assert joined.deviation == pytest.approx(alone.deviation / np.sqrt(2), rel=0.1)


@pytest.mark.parametrize(
    ("signal", "parameter", "cause"),
    [
        ({"range": [1, 0]}, "", "signals.x.range has its low end"),
        ({"range": 5}, "", r"signals.x.range must be \[low, high\]"),
        ("", {"spread": 1}, "needs a guess"),
        ("", {"guess": 1, "spread": 0}, "parameters.a.spread is 0"),
    ],
)
def test_a_bad_range_or_spread_is_refused(signal, parameter, cause):
    with pytest.raises(pyref.EstigenError, match=cause):
        pyref.load_spec(spec_of("y = a*x", {"x": signal, "y": ""}, {"a": parameter}))
