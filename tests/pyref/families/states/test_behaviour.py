"""Each rule of the state-space filter, in the situation that it is there for."""

import numpy as np
import pytest

import pyref
from pyref import EstigenError, Status
from tests.state_specs import state_space, variant

NAN = float("nan")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def lag(signals=None, parameter=None, tables=None, **state):
    """Its reading settles at gain*u."""
    written = state_space(
        ["10*ddt(x) = gain*u - x", "y = x"],
        {"u": {"held": True}, "y": {"noise": 0.01}} | (signals or {}),
        {"x": {"start": 1, "spread": 1, "noise": 0.001} | state},
        {"gain": {"guess": 1} | (parameter or {})},
    )
    return pyref.Oracle(pyref.load_spec(written | {"alarms": {"lost": "misfit"}} | (tables or {})))


def fed(module, rng, count, y=1.0, u=1.0):
    signals = {"u": np.full(count, u), "y": y + rng.uniform(-0.015, 0.015, count)}
    return module.run(signals, quantities=True)


def flagged(result, bit):
    return np.flatnonzero(result.status & bit).tolist()


def test_trust_begins_after_thirty_readings(rng):
    result = fed(lag(), rng, 32)
    assert result.quantities["x"].trusted.tolist() == [False] * 29 + [True] * 3
    assert flagged(result, Status.WARMING_UP) == list(range(29))


def test_a_cell_that_is_started_at_empty_finds_its_charge():
    spec = variant("cell").to_dict()
    spec["states"]["soc"]["start"] = 0
    module = pyref.Oracle(pyref.load_spec(spec))
    module.run({"amps": np.zeros(20), "volts": np.full(20, 3.95)})
    assert module.read()["soc"].value == pytest.approx(0.8, abs=0.02)


def test_a_jump_withdraws_trust_at_once_and_is_followed_after_twenty_samples(rng):
    module = lag()
    fed(module, rng, 40)
    result = fed(module, rng, 24, y=500, u=500)
    assert result.quantities["x"].trusted.tolist() == [True] * 2 + [False] * 22
    assert flagged(result, Status.RESTARTED) == [19]
    assert result.theta[20, 0] == pytest.approx(500, abs=0.1)
    trusted = fed(module, rng, 200, y=500, u=500).quantities["x"].trusted
    assert not trusted[:190].any() and trusted[-1]


def test_a_second_restart_forgets_a_state_that_no_reading_shows(rng):
    written = state_space(
        ["ddt(x) = 0", "ddt(total) = x", "y = x"],
        {"y": {"noise": 0.01}},
        {name: {"start": 0, "spread": 1, "noise": 0} for name in ("x", "total")},
    )
    y = np.repeat([0, 100, -100], 35) + rng.uniform(-0.01, 0.01, 105)
    result = pyref.Oracle(pyref.load_spec(written)).run({"y": y})
    first, second = flagged(result, Status.RESTARTED)
    assert result.theta[first + 5, 1] > 100 and result.theta[second, 1] == 0


def test_a_formula_that_stays_undefined_restarts_the_filter(rng):
    module = lag(tables={"model": {"equation": ["ddt(x) = gain*u - sqrt(x)", "y = x"]}})
    fed(module, rng, 35)
    module.set_theta([-1])
    result = module.run({"u": np.ones(42), "y": np.full(42, NAN)}, quantities=True)
    assert not result.quantities["x"].trusted.any() and result.theta[-1, 0] == 1


def test_a_steady_offset_under_three_deviations_raises_misfit(rng):
    module = lag(noise=0)
    fed(module, rng, 80)
    result = fed(module, rng, 60, y=1.012)
    assert not flagged(result, Status.OUTLIER) and not result.quantities["x"].trusted[-1]
    assert module.alarms()["lost"]


def test_readings_that_scatter_too_widely_lose_trust_but_spikes_do_not(rng):
    for errors, trusted in (np.tile([0.025, -0.025], 40), False), ((np.arange(80) % 16 == 5) * 9.0, True):
        module = lag(noise=0)
        fed(module, rng, 40)
        module.run({"u": np.ones(80), "y": 1 + errors})
        assert module.read()["x"].trusted == trusted


def test_two_equal_spikes_are_no_frozen_sensor(rng):
    module = lag()
    fed(module, rng, 40)
    assert module.run([[1, 999]] * 2).status.tolist() == [Status.OUTLIER] * 2 and not module.alarms()["lost"]


def test_a_frozen_sensor_is_not_followed_and_is_found_when_the_plant_moves(rng):
    module = lag(noise=0.02)
    fed(module, rng, 40)
    at_rest = module.run({"u": np.ones(8), "y": np.ones(8)}, quantities=True)
    assert at_rest.quantities["x"].trusted.all()
    moving = module.run({"u": np.full(20, 1.3), "y": np.ones(20)}, quantities=True)
    assert moving.theta[-1, 0] > 1.2 and Status.STALLED & moving.status[-1] and module.alarms()["lost"]
    assert Status.STALLED & module.update([0, 1]) and Status.STALLED & module.run([[0, 1]] * 3).status.min()
    assert not Status.STALLED & module.update([1, 1.001])


def test_a_sensor_that_has_moved_on_from_a_repeat_teaches_by_its_next_ones(rng):
    module = lag(noise=0.05)
    fed(module, rng, 40)
    module.run([[1, 1], [1, 1], [1, 1.01], *[[1, 1.02]] * 8])
    assert module.theta()[0] == pytest.approx(1.02, abs=0.002)


def test_a_coarse_sensor_may_rest(rng):
    result = lag(start=0.99).run({"u": np.ones(40), "y": np.ones(40)}, quantities=True)
    assert result.quantities["x"].trusted[-1] and result.quantities["x"].deviation[-1] < 0.003


@pytest.mark.parametrize("sample", [[1, NAN], [NAN, 1], [1, 5]])
def test_trust_outlasts_the_checks_by_two_hundred_samples(rng, sample):
    module = lag({"y": {"noise": 0.01, "range": [-5, 5]}})
    fed(module, rng, 32)
    result = module.run([sample] * 202, quantities=True)
    assert result.quantities["x"].trusted.sum() == 200 and flagged(result, Status.STALLED) == [200, 201]
    assert len(flagged(result, Status.BAD_SAMPLE)) == 202


def test_a_slow_sensors_usual_gap_ends_no_trust(rng):
    module = lag()
    fed(module, rng, 32)
    for gap in (1, 3, 7, 15, 31, 63, 300):
        assert not flagged(module.run([[1, NAN]] * gap), Status.STALLED)
        fed(module, rng, 1)


def test_a_command_past_its_range_acts_as_the_end_of_it(rng):
    module = lag({"u": {"held": True, "range": [0, 1]}})
    assert fed(module, rng, 40, u=7).quantities["x"].trusted[-1]


def test_a_state_starts_at_its_signal_once_that_comes():
    module = lag(start="2*y - 1")
    module.update([NAN, NAN])
    module.update([1, NAN])
    module.hold([1, 1.5])
    assert module.theta()[0] == pytest.approx(1 + np.exp(-0.1))
    module.hold([1, 0])
    assert module.theta()[0] == pytest.approx(1 + np.exp(-0.2))


def test_a_state_whose_signal_never_comes_is_found_by_the_other_readings(rng):
    module = lag({"spare": ""}, start="spare", spread=0.1)
    module.run({"u": np.full(3, 20), "y": np.full(3, 20), "spare": np.full(3, NAN)})
    assert module.theta()[0] == pytest.approx(20, abs=0.01)


def test_set_state_before_the_first_sample_is_kept():
    module = lag(start="y")
    assert module.set_state("x", 1.0, 1e-4)
    module.update([1, 1.02])
    assert module.theta()[0] == pytest.approx(1, abs=1e-4)


def test_set_state_refuses_what_cannot_be():
    module = lag(bounds=[0, 2])
    image = module.save()
    assert not any(module.set_state(0, *given) for given in [(3, 1), (NAN, 1), (1, -1), (1, NAN)])
    assert module.save() == image
    with pytest.raises(EstigenError, match="no state 'z'; they are x"):
        module.set_state("z", 1, 1)


def test_a_state_may_be_trusted_at_its_bound(rng):
    result = fed(lag(bounds=[0, 1]), rng, 40, u=1.001)
    assert result.theta.max() == 1 and flagged(result, Status.CONSTRAINED)
    assert result.quantities["x"].trusted[-1]


def test_a_state_is_trusted_only_within_a_tenth_or_its_tolerance(rng):
    def is_trusted(level, **keys):
        return fed(lag(start=level, floor=0.3, **keys), rng, 32, level, level).quantities["x"].trusted[-1]

    assert is_trusted(4) and not is_trusted(2) and is_trusted(0, tolerance=0.4) and is_trusted(0, spread=1.3)


def test_changes_below_the_last_digit_still_add_up():
    written = state_space(
        ["ddt(x) = u", "y = x"], {"u": "", "y": {"noise": 1}}, {"x": {"start": 1, "spread": 1, "noise": 0}}
    )
    theta = pyref.Oracle(pyref.load_spec(written)).run([[2e-8, NAN]] * 101).theta
    assert theta[-1, 0] - 1 == pytest.approx(2e-6, rel=0.05)


def test_an_angle_is_followed_through_its_wraps(rng):
    written = state_space(
        ["ddt(angle) = speed", "ddt(speed) = 0", "y = angle"],
        {"y": {"noise": 0.5, "wrap": 360}},
        {
            "angle": {"start": "y", "spread": 1, "noise": 0, "wrap": 360},
            "speed": {"start": 45, "spread": 20, "noise": 0},
        },
    )
    result = pyref.Oracle(pyref.load_spec(written)).run({"y": 50.0 * np.arange(40) % 360})
    assert result.theta[-1] == pytest.approx([150, 50], abs=0.01) and not flagged(result, Status.OUTLIER)


def test_a_break_in_the_record_opens_the_states_again(rng):
    equations = ["10*ddt(x) = gain*u - x", "y = x"]
    module = lag({"dt": "s"}, tables={"model": {"equation": equations, "time_step": "dt"}})
    module.run({"u": np.ones(32), "y": 1 + rng.uniform(-0.01, 0.01, 32), "dt": np.ones(32)})
    assert Status.BAD_SAMPLE in module.update([1, 1, -1]) and module.read()["x"].trusted
    module.run([[1, 1, 1e6], [1, 3, 0]])
    assert module.theta()[0] == pytest.approx(3, abs=0.01) and not module.read()["x"].trusted


def test_a_parameter_is_followed_and_goes_stale_at_rest(rng):
    module = lag(parameter={"memory": 40}, start=1.2)
    gain = fed(module, rng, 60, y=1.2).quantities["gain"]
    assert gain.trusted[-1] and gain.value[-1] == pytest.approx(1.2, abs=0.02)
    module.set_state("x", 0, 0.01)
    gain = fed(module, rng, 220, y=0, u=0).quantities["gain"]
    assert not gain.trusted[45:].any() and gain.deviation[-1] == pytest.approx(0.2, rel=0.01)
    assert np.ptp(gain.value[45:]) == 0


def test_a_stale_parameter_is_not_trusted_however_large_it_is(rng):
    module = lag(parameter={"guess": 300, "spread": 3, "memory": 10}, start=0)
    assert not fed(module, rng, 40, y=0, u=0).quantities["gain"].trusted.any()


def test_a_parameter_at_its_bound_is_not_trusted(rng):
    module = lag(parameter={"memory": 40, "bounds": [0, 1.1]}, start=1.2, noise=0.05)
    gain = fed(module, rng, 120, y=1.2).quantities["gain"]
    assert gain.trusted.any() and gain.value.max() == np.float32(1.1)
    assert not gain.trusted[gain.value == gain.value.max()].any()


def test_an_image_outlives_a_new_fit(rng):
    module = lag()
    fed(module, rng, 40)
    refitted, widened = lag(parameter={"guess": 1.01}, noise=0.002), lag(spread=100)
    assert refitted.restore(module.save()) and refitted.read() == module.read()
    assert widened.restore(module.save()) and widened.theta() == module.theta()
    assert widened.read()["x"].deviation == 100
