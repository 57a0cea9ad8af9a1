"""Alarms, learn_when, last values and delays as outputs: what they mean, and that every target has them."""

import numpy as np
import pytest
from scipy.signal import lfilter

import codegen
import pyref
from codegen.emit.render.module import module_files
from codegen.prove.eva import prove
from codegen.prove.verify.scenarios import plant, scenarios
from pyref import EstigenError
from pyref.core.script import Op
from pyref.families import family_of
from tests.codegen.emit.c.test_quality import STRICT, misra_findings, run
from tests.codegen.emit.c.test_safety import assert_never_traps
from tests.codegen.families.equation.test_targets import assert_exact_on
from tests.equation_plants import spec_of
from tests.equation_specs import TABLES
from tests.support import ROOT, estigen, tool

wide = pytest.mark.wide
LINE = spec_of("y = a*x + b", "x y", "a b", 0.1, bandwidth=False)
SOC = np.linspace(0, 1, 11)
CELL = {
    "sample_time": 1,
    "model": {
        "equation": ["360*ddt(soc) = amps", "volts = ocv(soc) + drop"],
        "learn_when": "abs(amps) < 20 and not heat > 45",
    },
    "signals": {"amps": {"held": True}, "volts": {"noise": 0.005}, "heat": "degC"},
    "states": {"soc": {"start": 0.5, "spread": 0.3, "bounds": [0, 1], "noise": 1e-4}},
    "parameters": {"R0": {"guess": 0.05, "bounds": [0, np.inf]}},
    "tables": {"ocv": {"x": SOC.tolist(), "y": (3 + np.sqrt(SOC)).tolist()}},
    "terms": {"drop": "if(amps > 0, R0*amps, tanh(R0*delay(amps, 2)))"},
    "outputs": {"watts": "ocv(soc)*amps", "reading": "volts", "late": "delay(amps)"},
    "alarms": {"low": "ocv(soc) < 3.7 - R0", "fault": "misfit or heat > 60", "sound": "not misfit"},
}
LAG = {"sample_time": 0.1, "model": {"na": 1, "nb": 1}, "alarms": {"strong": "gain > 0.5"}}
SPECS = {
    "tables": TABLES["tables"],
    "alarms": TABLES["alarms"],
    "cell": CELL,
    "ekf": LAG | {"estimator": {"kind": "ekf"}},
    "regression": LAG | {"tables": CELL["tables"], "outputs": {"gain": "ocv(b1/(1 + a1))"}},
}


def line(samples, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(samples)
    return {"x": x, "y": 2 * x + 1 + 0.3 * rng.standard_normal(samples)}


def gated(condition, signal=""):
    return LINE | {
        "model": LINE["model"] | {"learn_when": condition},
        "signals": {"x": "", "y": "", "on": signal},
    }


def test_an_alarm_needs_trust_and_three_deviations_also_under_not():
    alarms = {"high": "a > 1.8", "not_low": "not a <= 1.8", "low": "not a > 1.8", "either": "b > 9 or x > 1"}
    signals = line(250)
    result = pyref.build(LINE | {"alarms": alarms}).run(signals, quantities=True)
    a = result.quantities["a"]
    sure = a.trusted & (a.value - np.float32(1.8) > 3 * a.deviation)
    assert sure.any() and (a.trusted & (a.value > 1.8) & ~sure).any()
    assert (result.alarms["high"] == sure).all() and (result.alarms["not_low"] == sure).all()
    assert not result.alarms["low"].any()
    assert (result.alarms["either"] == (signals["x"] > 1)).all()


def test_while_learn_when_fails_update_is_hold():
    signals, on = line(120), np.arange(120) % 40 < 25
    signals["y"][~on] += 50
    found = pyref.build(gated("on > 0.5")).run(signals | {"on": 1.0 * on})
    by_hand = pyref.build(LINE)
    for step, row in enumerate(zip(*signals.values(), strict=True)):
        (by_hand.update if on[step] else by_hand.hold)(row)
        assert (by_hand.theta() == found.theta[step]).all()
    assert found.theta[-1] == pytest.approx([2, 1], abs=0.15)


def test_a_last_value_outlasts_a_slow_sensors_wait_but_not_its_death_or_a_restore():
    module = pyref.build(gated("x < 99", {"range": [0, 100]}) | {"outputs": {"seen": "on", "scaled": "a*on"}})
    on = np.full(120, np.nan)
    on[5:70:10], on[90] = np.arange(1, 8), 100
    found = module.run(line(120) | {"on": on}, quantities=True).quantities
    assert (
        found["seen"].trusted[5:85].all() and (found["seen"].value[5:75] == np.arange(1, 8).repeat(10)).all()
    )
    assert found["scaled"].value[70] == 7 * found["a"].value[70]
    for lost in (slice(0, 5), slice(90, None)):
        assert not any(
            found[name].trusted[lost].any() or found[name].value[lost].any() for name in ("seen", "scaled")
        )
    module.update([0, 1, 3])
    assert (
        module.read()["seen"].trusted and module.restore(module.save()) and not module.read()["seen"].trusted
    )


def test_an_output_names_a_delay_in_seconds():
    tables = spec_of("y = a*delay(delay(x, 2)^2, 0.3/sample_time)", "x y", "a", 0.1)
    found = pyref.build(tables | {"outputs": {"dead": "delay(x)", "twice": "2*delay"}}).read()
    assert (found["dead"].value, found["twice"].value) == (0.5, 1)
    for equation, output, message in (
        ("y = a*delay(x, 2) + delay(y, 1)", "delay", "delays of 1 and 2 samples"),
        ("y = a*delay(x, 2)", "delay(y)", "no equation delays y"),
        ("y = a*delay(x, 2)", "delay(x, 2)", "only an equation can use it"),
    ):
        with pytest.raises(EstigenError, match=message):
            pyref.load_spec(spec_of(equation, "x y", "a", 0.1) | {"outputs": {"dead": output}})


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (LINE | {"alarms": {"w": 3}}, "condition in quotes"),
        (LINE | {"alarms": {"w": "a"}}, "a condition is needed"),
        (LINE | {"alarms": {"w": "c > 1"}}, "unknown name 'c'"),
        (LINE | {"alarms": {"w": "2 > 1"}}, "would never change"),
        (LINE | {"alarms": {"a": "b > 1"}}, "also among the"),
        (LINE | {"alarms": {"w": "misfit > 0"}}, "misfit is a condition"),
        (LINE | {"alarms": {"w": "sign(a) > 0"}}, "Make it an output"),
        (LAG | {"alarms": {"w": "a1 > 0"}}, r"Add \[outputs\]"),
        (LAG | {"outputs": {"gain": "b1"}, "alarms": {"w": "a1 > 0"}}, "a1 is not a quantity"),
        (SPECS["ekf"] | {"alarms": {"lag": "gain > 0"}}, "that of a quantity"),
        (SPECS["ekf"] | {"alarms": {"w": "misfit"}}, "has no alarm misfit"),
        (LAG | {"precision": "fixed"}, "fixed point has no expressions"),
        (gated("on"), "a condition is needed"),
        (gated("on > a"), "a is estimated"),
        (gated("ddt(on) > 0"), "only an equation can use it"),
        (gated("x > 0"), "signals.on is unused"),
        (CELL | {"model": CELL["model"] | {"learn_when": True}}, "must be text"),
        (CELL | {"model": CELL["model"] | {"learn_when": ""}}, "a value is missing"),
        (CELL | {"model": CELL["model"] | {"learn_when": "1 > 0"}}, "would never change"),
    ],
)
def test_a_bad_condition_is_refused(tables, message):
    with pytest.raises(EstigenError, match=message):
        pyref.load_spec(tables)


@pytest.mark.parametrize("condition", ["on > 3000", "-7.2 < on < -7 and x >= 0", "on*x > 400 and x < 0.01"])
def test_the_proofs_see_a_module_that_learns_and_holds(condition):
    spec = pyref.load_spec(gated(condition))
    selftest = family_of(spec).selftest(spec)
    assert selftest.known_answer(selftest.seed)[-1, :2].any()
    moved = np.diff(pyref.build(spec).run(plant(spec, np.random.default_rng(0), 160).rows).theta[:, 0]) != 0
    assert moved[:100].mean() > 0.5 and not moved[105:118].all()


def test_a_cell_raises_its_alarms_and_a_forecast_takes_the_planned_inputs():
    module, soc = pyref.build(CELL), 0.6 - np.arange(100) / 360
    volts = (
        np.interp(soc, SOC, 3 + np.sqrt(SOC))
        + np.tanh(-0.05)
        + np.random.default_rng(0).normal(0, 0.005, 100)
    )
    result = module.run({"amps": -np.ones(100), "volts": volts, "heat": np.full(100, 25)}, quantities=True)
    assert 0.40 < soc[result.alarms["low"].argmax()] < 0.424 and not result.alarms["fault"].any()
    then = module.forecast({"amps": 2}, 36)
    assert then["watts"].value == pytest.approx(2 * (3 + np.sqrt(soc[-1] + 0.2)), rel=0.01)
    assert not then["reading"].trusted and then["late"].value == 2
    for _ in range(40):
        module.update({"amps": -1, "volts": 9, "heat": 50})
    assert module.alarms()["sound"] and not module.alarms()["fault"]
    assert module.read()["soc"].value == pytest.approx(soc[-1] - 40 / 360, abs=0.01)
    alarms = module.run(
        {"amps": np.zeros(30), "volts": 3 + np.arange(30) % 2, "heat": np.zeros(30)}, quantities=True
    ).alarms
    assert alarms["fault"].any() and (alarms["fault"] != alarms["sound"]).all()


@wide
@pytest.mark.parametrize(
    ("name", "target"),
    [
        *((name, "host") for name in ("cell", "ekf", "regression")),
        *((name, "st") for name in ("tables", "alarms", "cell", "regression")),
        ("alarms", "fmu3"),
        ("cell", "fmu"),
        ("alarms", "qemu"),
        ("tables", "cortex-m4f"),
    ],
)
def test_every_target_equals_the_oracle(name, target):
    assert_exact_on(pyref.load_spec(SPECS[name]), target, 0.1)


@wide
@pytest.mark.parametrize("name", ["alarms", "cell"])
def test_the_scenarios_raise_and_lower_each_alarm(name):
    spec = pyref.load_spec(SPECS[name])
    module, seen = codegen.build(spec), []
    for _, script in scenarios(spec, 0.5):
        module.init()
        seen.append(
            module._replay(script.each_followed_by(Op.READ), 0).values[1::2, 3 * len(spec.quantities) :]
        )
    assert np.vstack(seen).any(axis=0).all() and not np.vstack(seen).all(axis=0).any()


@wide
@pytest.mark.parametrize("name", ["tables", "alarms"])
def test_the_c_is_clean_and_never_traps(name, tmp_path):
    spec = pyref.load_spec(SPECS[name] | {"code": {"unroll": False}})
    for file, text in module_files(spec).items():
        (tmp_path / file).write_text(text)
    documented = (ROOT / "docs/firmware.md").read_text()
    own = [each for each in misra_findings(tmp_path) if "gain[" not in each[1]]  # that is the noise floor's
    assert [each for each in own if f"| {each[0]} |" not in documented] == []
    assert run(tmp_path, tool("gcc"), *STRICT, "-O1", "-c", "estimator.c") == ""
    assert_never_traps(spec, tmp_path, 5_000)


@wide
def test_no_lookup_or_last_value_can_go_out_of_bounds():
    tool("frama-c")
    tables = gated("even(on) > uneven(on)") | {
        "tables": TABLES["tables"]["tables"],
        "alarms": {"w": "even(a) > on"},
    }
    assert prove(pyref.load_spec(tables)).alarms == []


@wide
def test_run_shows_the_alarms_and_tune_keeps_them(tmp_path):
    signals, on = line(3000), np.arange(3000) % 500 < 350
    signals["x"] = np.convolve(signals["x"], np.ones(30) / 5, "same")
    signals["y"] = (
        2 * np.roll(signals["x"], 4) + 1 + np.random.default_rng(1).normal(0, 0.05, 3000) + 30 * ~on
    )
    np.savetxt(
        tmp_path / "log.csv",
        np.c_[signals["x"], signals["y"], on],
        delimiter=",",
        header="x,y,on",
        comments="",
    )
    (tmp_path / "spec.toml").write_text("""
        sample_time = 0.1
        model = { equation = "y = a*late + b", learn_when = "on > 0.5" }
        signals = { x = "", y = "", on = { held = true } }
        parameters = { a = "", b = "" }
        terms = { late = "delay(x)" }
        outputs = { dead_time = "delay(x)" }
        alarms = { high = "a > 1.5", low = "a < 1" }
    """)
    log = ("--log", tmp_path / "log.csv")
    assert estigen("tune", tmp_path / "spec.toml", *log, "-o", tmp_path / "tuned.toml").code == 0
    facts = estigen("run", tmp_path / "tuned.toml", *log, "-o", tmp_path / "out.csv", "--json").json
    rows = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    assert facts["quantities"]["dead_time"]["value"] == pytest.approx(0.4)
    assert (
        facts["quantities"]["a"]["value"] == pytest.approx(2, rel=0.01)
        and facts["verdict"]["level"] == "good"
    )
    high = {"raised": True, "samples": rows["high"].sum(), "first_sample": rows["high"].argmax()}
    assert facts["alarms"]["high"] == {"condition": "a > 1.5", **high} and not rows["low"].any()
    text = estigen("run", tmp_path / "tuned.toml", *log).out
    assert "high is raised; it came at" in text and "low was never raised" in text


@wide
def test_fit_ignores_what_learn_when_leaves_out_and_keeps_the_alarms(tmp_path):
    rng = np.random.default_rng(0)
    u, door = rng.uniform(0, 1, 40).repeat(30), np.arange(1200) % 200 >= 140
    x = lfilter([0, 1 - np.exp(-1 / 20)], [1, -np.exp(-1 / 20)], 3 * u)
    y = 2 * x + rng.normal(0, 0.02, 1200) + 0.05 * door + door * rng.normal(0, 0.5, 1200)
    np.savetxt(tmp_path / "log.csv", np.c_[u, y, door], delimiter=",", header="u,y,door", comments="")
    (tmp_path / "sensor.csv").write_text("0;0\n1,5;3\n4;8\n")
    (tmp_path / "spec.toml").write_text("""
        sample_time = 1
        model = { equation = ["tau*ddt(x) = K*u - x", "y = sensor(x)"], learn_when = "door < 0.5" }
        signals = { u = { held = true }, y = "", door = "" }
        states = { x = { start = 0, spread = 1 } }
        parameters = { tau = { guess = 10, bounds = [0, inf] }, K = { guess = 1, bounds = [0, inf] } }
        tables = { sensor = "sensor.csv" }
        outputs = { final = "K*u" }
        alarms = { high = "x > 0.5*K" }
    """)
    log, fitted = ("--log", tmp_path / "log.csv"), tmp_path / "fitted.toml"
    facts = estigen("fit", tmp_path / "spec.toml", *log, "-o", fitted, "--json").json
    assert [facts["quantities"][name]["value"] for name in ("tau", "K")] == pytest.approx([20, 3], rel=0.01)
    assert pyref.load_spec(fitted).model.signals[1].noise == pytest.approx(0.02, rel=0.2)
    assert estigen("run", fitted, *log, "--json").json["alarms"]["high"]["samples"] > 100
