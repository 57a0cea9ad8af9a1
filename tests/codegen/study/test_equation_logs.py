"""`run`, `tune`, `verify --log` and `footprint --log` for an equation model."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter

import codegen
import pyref
from tests.codegen.study.plants import write_log
from tests.codegen.study.verdicts import steps
from tests.equation_plants import spec_of
from tests.support import estigen, shared

HEATER = """
sample_time = 0.5
[model]
equation = "tau*ddt(T) + T = gain*{power} + ambient"
{bandwidth}
[signals]
T = "K"
power = {{ held = true }}
[parameters]
tau = {{ unit = "s", bounds = [0, 100] }}
gain = "K"
ambient = "K"
[outputs]
rise = {{ value = "gain/tau", unit = "K/s" }}
"""
TRUTH = {"tau": 20, "gain": 30, "ambient": 295, "rise": 1.5}


def heater(folder, power="delay(power, 12)", bandwidth="bandwidth = 0.03"):
    (folder / "heater.toml").write_text(HEATER.format(power=power, bandwidth=bandwidth))
    return folder / "heater.toml"


def heat(rng, rows=6000, pole=-0.5 / 20):
    power = steps(rng, rows, 30, 200)
    rise = lfilter([0] * 13 + [30 * (1 - np.exp(pole))], [1, -np.exp(pole)], power)
    return {"power": power, "Temp (K)": np.round(16 * (295 + rise + 0.1 * rng.standard_normal(rows))) / 16}


@pytest.fixture
def log(tmp_path):
    return "--log", write_log(tmp_path / "log.csv", **heat(np.random.default_rng(0))), "--signal", "T=temp"


def test_run_prints_writes_and_plots_each_quantity(log, tmp_path):
    spec, out, picture = heater(tmp_path), tmp_path / "out.csv", tmp_path / "a.svg"
    facts = estigen("run", spec, *log, "-o", out, "--plot", picture, "--json").json
    assert {name: each["value"] for name, each in facts["quantities"].items()} == pytest.approx(
        TRUTH, rel=0.01
    )
    assert all(each["trusted"] and each["deviation"] for each in facts["quantities"].values())
    assert (facts["verdict"]["level"], facts["prediction_fit"] > 95) == ("good", True)
    table, signals = (
        np.genfromtxt(out, delimiter=",", names=True),
        np.loadtxt(log[1], delimiter=",", skiprows=1),
    )
    assert table.dtype.names[:5] == ("residual", "status", "tau", "tau_deviation", "tau_trusted")
    expected = codegen.build(spec).run(signals[:, ::-1], quantities=True).quantities["rise"]
    assert table["rise"].astype("f4").tolist() == expected.value.tolist()
    assert table["rise_trusted"].tolist() == expected.trusted.tolist()
    assert all(part in picture.read_text() for part in ("(K/s)", "Signals", "The equation, filtered"))
    assert "T is Temp (K)" in estigen("run", spec, *log).out


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda power, y: (np.roll(power, -8), y), "the delay is wrong"),
        (lambda power, y: (power, y + np.arange(len(y)) / 200), "does not fit"),
        (lambda power, y: (power[::-1], y[::-1]), "tau at a bound"),
        (lambda power, y: (0 * power + 1, 0 * y + 300), "not trusted"),
        (lambda power, y: (power[:100], y[:100]), "too few updates"),
        (lambda power, y: (power, 1e9 * y), "refused"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_verdict_names_the_cause(tmp_path, change, cause):
    power, y = change(*heat(np.random.default_rng(0)).values())
    log = write_log(tmp_path / "log.csv", power=power, T=y)
    assert cause in estigen("run", heater(tmp_path), "--log", log, "--json").json["verdict"]["text"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (
            (),
            "are: power, Temp (K). If a signal's column has another name, give --signal",
        ),
        (("--signal", "Tt=2"), "no such signal"),
        (("--signal", "T=2,T=1"), "two columns"),
        (("--signal", "T"), "such as q=position"),
        (("--y", "2"), "takes no --y"),
    ],
)
def test_columns_that_do_not_fit(log, tmp_path, flags, message):
    done = estigen("run", heater(tmp_path), *log[:2], *flags)
    assert (done.code, message in done.err) == (2, True)


def test_signal_needs_an_equation_and_a_log(log, tmp_path):
    assert "--signal is for" in estigen("run", "--n", 1, *log).err
    assert "need --log" in estigen("verify", heater(tmp_path), *log[2:]).err


@pytest.mark.wide
def test_verify_footprint_and_the_report_take_the_same_columns(tmp_path):
    path = write_log(tmp_path / "log.csv", **heat(np.random.default_rng(0), 500))
    flags = heater(tmp_path), "--log", path, "--signal", "T=2", "--json"
    assert estigen("verify", *flags).json["passed"]
    assert estigen("footprint", *flags).json["instructions_mean"] > 50
    assert estigen("run", *flags, "--report", tmp_path / "a.html").json["bit_for_bit"]
    assert "<td>K/s</td>" in (tmp_path / "a.html").read_text()


def test_tune_finds_an_open_delay_and_keeps_the_rest_of_the_spec(log, tmp_path):
    given = heater(tmp_path, "delay(power)")
    found = estigen("tune", given, *log, "-o", tmp_path / "tuned.toml", "--json").json
    assert (found["delays"], found["ranking"], found["warnings"]) == ({"delay(power)": 12}, [], [])
    assert pyref.load_spec(tmp_path / "tuned.toml") == pyref.load_spec(heater(tmp_path))


@pytest.mark.wide
def test_tune_finds_two_delays_and_a_bandwidth(tmp_path):
    rng = np.random.default_rng(1)
    columns, fan = heat(rng, 3000), steps(rng, 3000, 30, 200)
    y = columns["Temp (K)"] - lfilter([0] * 41 + [0.25], [1, -np.exp(-0.5 / 20)], fan)
    log = write_log(tmp_path / "log.csv", T=y, power=columns["power"], fan=fan)
    spec = heater(tmp_path, "delay(power) + cooling*delay(fan)", bandwidth="")
    keys = "--set", "signals.fan.held=true", "--set", "parameters.cooling=K"
    found = estigen("tune", spec, *keys, "--log", log, "--test-log", log, "--json").json
    assert found["delays"] == {"delay(power)": 12, "delay(fan)": 40}
    assert found["spec"]["model"]["bandwidth"] == found["ranking"][0]["bandwidth"]
    assert found["test"]["quantities"]["tau"]["value"] == pytest.approx(20, rel=0.01)


@pytest.mark.wide
def test_tune_on_a_real_heater(tmp_path):
    flags = (
        "--log",
        shared("data/physics/tclab_step.csv"),
        "--signal",
        "T=3,power=2",
        "--set",
        "sample_time=1",
    )
    spec = heater(tmp_path, "delay(power)", bandwidth="")
    found = estigen("tune", spec, *flags, "--set", "parameters.tau=s", "--json").json
    assert found["delays"]["delay(power)"] == pytest.approx(14.9, abs=3)
    values = [found["quantities"][name]["value"] for name in ("gain", "tau")]
    assert values == pytest.approx([0.3458, 132.1], rel=0.04)


def test_tune_says_that_fixed_point_has_no_equations(log, tmp_path):
    done = estigen("tune", heater(tmp_path), *log, "--precision", "fixed")
    assert done.code == 2 and "fixed point has no equation models" in done.err


def test_a_signals_level_does_not_change_the_fit(tmp_path):
    """The filter starts from 0 after a gap, and its rise to the level is no variation of the plant."""
    rng, fits = np.random.default_rng(0), []
    amps = rng.uniform(-5, 2, 100).repeat(50)
    volts = 0.003 * amps + lfilter([0.002], [1, -0.99], rng.standard_normal(5000))
    volts[2500:2510] = np.nan
    tables = spec_of("volts = ocv + R*amps + L*ddt(amps)", "volts amps", "ocv R L", 0.1, bandwidth=0.16)
    (tmp_path / "cell.toml").write_text(pyref.load_spec(tables).to_toml())
    for level in (0, 400):
        log = write_log(tmp_path / "log.csv", volts=volts + level, amps=amps)
        summary = estigen("run", tmp_path / "cell.toml", "--log", log, "--json").out
        fits.append(json.loads(summary)["prediction_fit"])
    assert fits[0] < 20 and fits[1] == pytest.approx(fits[0], abs=2)
