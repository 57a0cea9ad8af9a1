"""`estigen fit` finds the truth, and says when a log cannot tell it."""

import numpy as np
import pytest
from scipy import optimize, signal

from tests import fit_cases as cases

pytestmark = pytest.mark.wide

TRUTH = {"K": 2.0, "tau": 8.0}


def lag(equation="tau*ddt(x) = K*u - x", **parameters):
    return {
        "sample_time": 1,
        "model": {"equation": [equation, "y = x"]},
        "signals": {"u": {"held": True}, "y": "V"},
        "states": {"x": {"start": 0, "spread": 1}},
        "parameters": {"K": {"guess": 0.5}, "tau": {"guess": 40}} | parameters,
    }


def lag_log(seed, rows=600, delay=0, process=0.02, step=1.0):
    """Exactly discretised, so that nothing is shared with the filter."""
    rng, pole = np.random.default_rng(seed), np.exp(-step / TRUTH["tau"])
    u = np.repeat(rng.uniform(-1, 1, rows // 20), 20) * (np.arange(rows) > 0)
    drive = TRUTH["K"] * (1 - pole) * np.r_[np.zeros(delay), u][:rows] + process * rng.standard_normal(rows)
    return {"u": u, "y": signal.lfilter([0, 1], [1, -pole], drive) + 0.05 * rng.standard_normal(rows)}


def test_it_reaches_the_optimum_of_a_textbook_kalman_filter(tmp_path):
    log = lag_log(1)

    def cost(logarithms):
        gain, tau, q, r = np.exp(logarithms)
        pole, x, p, total = np.exp(-1 / tau), 0.0, 1.0, 0.0
        for k, (u, y) in enumerate(zip(*log.values(), strict=True)):
            p = 1.0 if k < 10 else p
            total += (k > 10) * (np.log(p + r * r) + (y - x) ** 2 / (p + r * r))
            x, p = x + p / (p + r * r) * (y - x), p * r * r / (p + r * r)
            x, p = pole * x + gain * (1 - pole) * u, pole * pole * p + q * q
        return total / 2

    best = optimize.minimize(cost, np.log([2, 8, 0.02, 0.05]))
    found = cases.fit(tmp_path, lag(), [log])
    assert [found[name]["value"] for name in TRUTH] == pytest.approx(np.exp(best.x[:2]), rel=3e-3)
    assert list(found.facts["noise"].values()) == pytest.approx(np.exp(best.x[2:]), rel=0.05)


def test_the_deviations_match_the_scatter_over_logs(tmp_path):
    fits = [cases.fit(tmp_path, lag(), [lag_log(seed)]) for seed in range(16)]
    scores = [
        (each[key]["value"] - value) / each[key]["deviation"] for each in fits for key, value in TRUTH.items()
    ]
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.3
    assert {each.facts["method"] for each in fits} == {"likelihood"}
    assert not any(each.facts["warnings"] for each in fits)


@pytest.mark.parametrize("name", ["hot_end", "winding", "pendulum", "two_mass", "unstable", "bar"])
def test_firmware_from_poor_guesses_tracks_another_log(tmp_path, name):
    log, other = cases.simulated(name, 1), cases.simulated(name, 2)
    found = cases.fit(tmp_path, cases.misguessed(cases.spec_of(name, log), 3), [log.signals])
    assert found.succeeds(log.truth) and not found.facts["undetermined"]
    scores = cases.tracked(found.module(), other.signals, other.states)
    assert np.mean([coverage for _, coverage in scores.values()]) > 0.9


def test_the_cell(tmp_path):
    found = cases.fit(tmp_path, cases.misguessed(cases.cell(), 1), [cases.real_log("cell_cycle1")])
    points, coverage = cases.cell_scores(found)
    assert points < 1.8 and coverage > 0.8 and found.facts["method"] == "likelihood"


def test_the_tanks_need_the_free_run(tmp_path):
    log, test = map(cases.real_log, ("tanks_train", "tanks_test"))
    facts = cases.fit(tmp_path, cases.misguessed(cases.tanks(), 1), [log], tests=[test]).facts
    assert facts["method"] == "free-run"
    assert facts["test_logs"][0]["readings"]["level"]["free_run_error"] < 0.4


def test_tclab_stands_in_for_a_sensor(tmp_path):
    found = cases.fit(tmp_path, cases.misguessed(cases.tclab(), 1), [cases.real_log("tclab_a")])
    assert cases.withheld_sensor(found)[0] < 1.3
    assert "tc" in found.facts["undetermined"] and found.facts["spec"]["parameters"]["Ta"]["floor"] > 0


@pytest.mark.parametrize("delay", [0, 3, 47])
def test_an_open_delay_is_found_and_written(tmp_path, delay):
    found = cases.fit(tmp_path, lag("tau*ddt(x) = K*delay(u) - x"), [lag_log(2, delay=delay)])
    assert found.facts["spec"]["model"]["equation"][0] == f"tau*ddt(x) = K*delay(u, {delay}) - x"
    assert found.errors(TRUTH).max() < 0.05 and not found.facts["warnings"]


def test_a_delay_beyond_the_search_is_named(tmp_path):
    found = cases.fit(tmp_path, lag("tau*ddt(x) = K*delay(u) - x"), [lag_log(2, delay=7)], "--max-delay", 5)
    assert any("Raise --max-delay" in each for each in found.facts["warnings"])


def test_uneven_steps_lost_readings_and_spikes(tmp_path):
    log, rng = lag_log(3, 4000, process=0.005, step=0.25), np.random.default_rng(0)
    rows = np.flatnonzero((rng.random(4000) < 0.2) | (np.arange(4000) % 20 == 0))
    y = log["y"][rows] + 5 * (rng.random(len(rows)) < 0.01)
    y[rng.random(len(rows)) < 0.3] = np.nan
    tables = lag()
    tables["signals"]["dt"], tables["model"]["time_step"] = "s", "dt"
    found = cases.fit(
        tmp_path, tables, [{"u": log["u"][rows], "y": y, "dt": 0.25 * np.diff(rows, prepend=0)}]
    )
    assert found.errors(TRUTH).max() < 0.03


def test_logs_share_the_parameters_but_not_the_states(tmp_path):
    logs = [lag_log(seed, 200) for seed in range(4)]
    one, four = (cases.fit(tmp_path, lag(), each) for each in (logs[:1], logs))
    assert four.succeeds(TRUTH) and four["K"]["deviation"] < 0.7 * one["K"]["deviation"]
    assert four.facts["noise"]["x"] == pytest.approx(0.02, rel=0.25)


def test_a_log_runs_at_the_step_of_its_own_clock(tmp_path):
    log = lag_log(4, 1200, delay=6, process=0.01, step=0.5) | {"t": 0.5 * np.arange(1200)}
    found = cases.fit(tmp_path, lag("tau*ddt(x) = K*delay(u, 3) - x"), [log], "--time", "t")
    assert found.errors(TRUTH).max() < 0.04 and "a row every 0.5 s" in found.facts["warnings"][-1]


@pytest.mark.parametrize(
    ("entry", "value"),
    [({"guess": 1, "bounds": [0.1, 1.7]}, 1.7), ({"guess": 3, "spread": 2, "bounds": [-1, 1e3]}, None)],
)
def test_a_parameter_keeps_to_its_bounds(tmp_path, entry, value):
    found = cases.fit(tmp_path, lag(K=entry), [lag_log(5)])
    assert found["K"]["value"] == (pytest.approx(value, rel=1e-12) if value else pytest.approx(2, rel=0.05))
    assert found["K"]["trusted"] == (value is None)
    assert any("at its bound" in each for each in found.facts["warnings"]) == bool(value)


def test_a_parameter_with_a_spread_may_change_its_sign(tmp_path):
    assert cases.fit(tmp_path, lag(K={"guess": -1, "spread": 2}), [lag_log(5)]).errors(TRUTH).max() < 0.05


def test_a_narrow_prior_does_not_count_as_determined(tmp_path):
    assert not cases.fit(tmp_path, lag(K={"guess": 2, "spread": 1e-3}), [lag_log(5)])["K"]["trusted"]


def test_parameters_that_trade_are_named_and_their_product_is_determined(tmp_path):
    tables = lag("R*C*ddt(x) = K*u - x", R={"guess": 1}, C={"guess": 1}) | {"outputs": {"lag": "R*C"}}
    del tables["parameters"]["tau"]
    found = cases.fit(tmp_path, tables, [lag_log(6)])
    assert found.facts["trades_against"] == {"R": ["C"], "C": ["R"]}
    assert found.facts["undetermined"] == ["R", "C"]
    assert found["lag"]["value"] == pytest.approx(8, rel=0.05)


def test_two_lags_that_can_swap_are_not_determined(tmp_path):
    log = lag_log(7, 1500, process=0)
    log["y"] = signal.lfilter([0.03], [1, -0.97], log["y"]) + 0.005 * np.random.default_rng(
        0
    ).standard_normal(1500)
    tables = lag(tau={"guess": 15}, late={"guess": 15})
    tables["model"]["equation"][1:] = ["late*ddt(z) = x - z", "y = z"]
    tables["states"]["z"] = {"start": 0, "spread": 1}
    assert {"tau", "late"} <= set(cases.fit(tmp_path, tables, [log]).facts["undetermined"])


def test_a_state_of_unknown_scale_is_not_determined(tmp_path):
    tables = lag(c={"guess": 1})
    tables["model"]["equation"][1] = "y = c*x"
    found = cases.fit(tmp_path, tables, [lag_log(8)])
    assert found.facts["undetermined"] == ["K", "c", "x"]
    assert any("does not determine the state x" in each for each in found.facts["warnings"])


def test_a_test_log_of_another_plant_is_flagged_and_changes_nothing(tmp_path):
    other = lag_log(10)
    alone = cases.fit(tmp_path, lag(), [lag_log(9)])
    tested = cases.fit(tmp_path, lag(), [lag_log(9)], tests=[other | {"y": 3 * other["y"]}])
    assert tested.facts["spec"] == alone.facts["spec"]
    assert [each[:32] for each in tested.facts["warnings"]] == ["on test-log0.csv, y strays furth"]


def test_the_method_can_be_forced(tmp_path):
    facts = cases.fit(tmp_path, lag(), [lag_log(9)], "--method", "free-run").facts
    assert facts["method"] == "free-run"
    assert (
        facts["quantities"]["K"]["value"]
        == facts["methods"]["free-run"]["K"]
        != facts["methods"]["likelihood"]["K"]
    )


def test_a_model_without_parameters_gets_its_noise(tmp_path):
    found = cases.fit(tmp_path, lag("8*ddt(x) = 2*u - x") | {"parameters": {}}, [lag_log(11)])
    assert found.facts["noise"] == pytest.approx({"x": 0.02, "y": 0.05}, rel=0.25)


def test_a_loop_that_nothing_excites_determines_nothing(tmp_path):
    log = cases.simulated("unstable_at_rest", 1)
    found = cases.fit(tmp_path, cases.misguessed(cases.spec_of("unstable_at_rest", log), 1), [log.signals])
    assert set(log.truth) <= set(found.facts["undetermined"])
