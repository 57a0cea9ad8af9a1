"""What `run` says of a state-space model's log."""

import io
import sys
from functools import cache

import numpy as np
import pytest

from codegen.study.report import evidence
from pyref.errors import MissingToolError
from pyref.spec.text import to_toml
from tests import state_logs
from tests.preset_logs import generable
from tests.support import estigen

pytestmark = pytest.mark.wide


@cache
def plant(drift=False):
    return state_logs.winding(np.random.default_rng(1), drift)


def winding():
    """With the true parameters and noise."""
    tables = generable("winding")
    for name, value in plant().truth.items():
        tables["parameters"][name]["guess"] = float(value)
    tables["signals"] |= {"reading": {"unit": "degC", "noise": 0.1}, "drop": {"noise": 0.1}}
    tables["states"]["shell"]["noise"] = 0.005
    return tables


def signals(drift=False):
    return {name: values.copy() for name, values in plant(drift).signals.items()}


def as_csv(columns):
    """A lost value is an empty cell."""
    lines = [",".join(f"{value:.9g}" for value in row) for row in zip(*columns.values(), strict=True)]
    return "\n".join([",".join(columns), *lines, ""]).replace("nan", "")


def every(count, values):
    return np.where(np.arange(len(values)) % count == 0, values, np.nan)


@pytest.fixture
def run(tmp_path):
    def run(columns, *flags, tables=None, log=tmp_path / "log.csv"):
        (tmp_path / "a.toml").write_text(to_toml(tables or winding()))
        (tmp_path / "log.csv").write_text(as_csv(columns))
        return estigen("run", tmp_path / "a.toml", "--log", log, *flags)

    return run


def test_a_healthy_log_gives_rows_facts_a_plot_and_a_report(run, tmp_path, monkeypatch):
    def absent(*arguments):
        raise MissingToolError("no emulator")

    monkeypatch.setattr(evidence, "measure", absent)
    out, picture, page = (tmp_path / name for name in ("a.csv", "a.svg", "a.html"))
    columns = {name: values[:800] for name, values in signals().items()}
    facts = run(columns, "-o", out, "--plot", picture, "--report", page, "--json").json
    assert facts["verdict"]["level"] == "good" and not facts["warnings"] and facts["bit_for_bit"]
    assert facts["readings"]["drop"]["rms"] == pytest.approx(0.1, rel=0.1)
    assert facts["readings"]["reading"]["rms_score"] == pytest.approx(1, rel=0.1)
    rows = np.genfromtxt(out, delimiter=",", names=True)
    assert rows["prediction_drop"] + rows["residual_drop"] == pytest.approx(columns["drop"], abs=1e-5)
    assert np.std((rows["prediction_reading"] - plant().states["shell"][:800])[50:]) < 0.04
    assert facts["trusted_share"]["coil"] == rows["coil_trusted"].mean()
    assert "Readings" in picture.read_text() and "drop was taken in 800 samples" in page.read_text()


@pytest.mark.parametrize("form", ["absent", "empty", "stream", "npz"])
def test_a_sensor_may_be_withheld(form, run, tmp_path, monkeypatch):
    columns = signals() | {"drop": np.full(3600, np.nan)}
    columns = columns if form == "empty" else {name: columns[name] for name in ("reading", "amps")}
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(as_csv(columns).encode())))
    np.savez(tmp_path / "log.npz", **columns)
    log = {"stream": "-", "npz": tmp_path / "log.npz"}.get(form, tmp_path / "log.csv")
    facts = run(columns, "--json", "--plot", tmp_path / "a.svg", log=log).json
    assert facts["verdict"]["level"] == "good" and not facts["warnings"]
    assert (facts["samples"], facts["missing"]) == (3600, 0)
    assert [each["withheld"] for each in facts["readings"].values()] == [False, True]
    assert facts["quantities"]["coil"]["value"] == pytest.approx(plant().states["coil"][-1], abs=0.5)


@pytest.mark.parametrize(
    ("kept", "flags", "message"),
    [
        (("reading", "drop"), (), "no column 'amps'"),
        (("amps",), (), "there is no column"),
        (("amps", "reading"), ("--signal", "drop=volts"), "no column 'volts'"),
    ],
)
def test_an_input_the_last_sensor_and_a_named_column_must_be_there(kept, flags, message, run):
    done = run({name: signals()[name] for name in kept}, *flags)
    assert done.code == 2 and message in done.err


def test_sensors_at_different_rates_are_no_fault(run, tmp_path):
    columns = signals()
    columns |= {"reading": every(10, columns["reading"]), "drop": every(4, columns["drop"])}
    done = run(columns, "-o", tmp_path / "a.csv")
    assert not done.err and "Verdict  good" in done.out and "refused" not in done.out
    assert "0 missing, 2,520 between readings" in done.out and "reading was taken in 360 samples" in done.out
    rows = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert np.array_equal(np.isnan(rows["residual_drop"]), np.isnan(columns["drop"]))


def test_a_changed_plant_is_named_and_the_advice_cures_it(run):
    facts = run(signals(drift=True), "--json").json
    assert facts["verdict"]["level"] == "unreliable" and facts["quantities"]["coil"]["deviation"] is None
    assert "reading disagrees with the model" in facts["verdict"]["causes"]
    assert any("give a memory" in warning for warning in facts["warnings"])
    tables = winding()
    tables["parameters"]["Rs"]["memory"] = 300
    assert run(signals(drift=True), "--json", tables=tables).json["verdict"]["level"] == "good"
    tables["parameters"]["Rs"]["bounds"] = [0, 3.2]
    assert "Rs is held at a bound" in run(signals(drift=True), tables=tables).out


def damaged(name, start, stop, change):
    columns = signals()
    for each in name.split():
        columns[each][start:stop] = change(columns[each][start:stop])
    return columns


@pytest.mark.parametrize(
    ("damage", "level", "cause", "words"),
    [
        (("reading", 2500, None, lambda x: x[0]), "unreliable", "reading froze", "to 3,599 s"),
        (("reading", 1400, 1600, lambda x: x[0]), "caution", "reading froze", "to 1,599 s"),
        (("reading", 0, 100, lambda x: x + 8), "caution", "the filter restarted", "at 119 s"),
        (("reading drop", 3000, None, lambda x: np.nan), "unreliable", "the readings stopped", "3,200 s"),
        (("amps", 0, None, lambda x: every(2, x)), "caution", "amps is often missing", "50%"),
        (
            ("drop", 0, None, lambda x: x + np.resize([0.3, -0.3], 3600)),
            "unreliable",
            "drop disagrees with the model",
            "scatter",
        ),
        (("amps", 0, None, lambda x: x + 1e12), "unreliable", "every row was refused", "input_limit"),
    ],
)
def test_a_fault_is_named(damage, level, cause, words, run):
    facts = run(damaged(*damage), "--json").json
    assert (facts["verdict"]["level"], facts["verdict"]["causes"]) == (level, [cause])
    assert words in facts["warnings"][-1]


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"floor": 30}, "floor"),
        ({"noise": 30}, "do not pin it down without drop"),
    ],
)
def test_what_is_not_trusted_has_its_reason(keys, reason, run):
    tables, columns = winding() | {"outputs": {}, "alarms": {}}, signals()
    tables["states"]["coil"] |= keys
    del columns["drop"]
    (warning,) = run(columns, "--json", tables=tables).json["warnings"]
    assert "trusts coil:" in warning and reason in warning


def test_a_spike_does_not_spoil_the_scores(run):
    facts = run(damaged("drop", 3000, 3002, lambda x: x + 500), "--json").json
    assert facts["verdict"]["level"] == "good" and facts["prediction_fit"] > 90
    assert facts["readings"]["drop"]["rms"] == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize(
    ("noisy", "causes"),
    [
        (slice(0, 0), []),
        (slice(500, 4000), ["trust was withdrawn earlier"]),
        (slice(-300, None), ["drop disagrees with the model"]),
    ],
)
def test_both_ends_of_a_long_log_are_judged(noisy, causes, run):
    noise = np.random.default_rng(0).normal(0, 0.1, (2, 60_000))
    noise[1, noisy] *= 4
    columns = {"amps": np.zeros(60_000), "reading": 25 + noise[0], "drop": noise[1]}
    assert run(columns, "--json").json["verdict"]["causes"] == causes


def test_a_short_log_has_no_verdict(run):
    facts = run({name: values[:8] for name, values in signals().items()}, "--json").json
    assert facts["verdict"]["level"] == "unknown"


def test_a_log_with_its_own_steps_is_not_held_to_the_sample_time(run, tmp_path):
    tables, columns = winding(), signals() | {"dt": np.ones(3600), "time (s)": np.arange(3600)}
    tables["sample_time"], tables["model"]["time_step"], tables["signals"]["dt"] = 2, "dt", "s"
    done = run(columns, "--time", "time", "--json", "--plot", tmp_path / "a.svg", tables=tables)
    assert done.json["verdict"]["level"] == "good"


def test_tune_names_fit_and_list_shows_the_family(run, tmp_path):
    (tmp_path / "a.toml").write_text(to_toml(winding()))
    done = estigen("tune", tmp_path / "a.toml", "--log", tmp_path / "none.csv")
    assert done.code == 2 and "estigen fit" in done.err
    assert "hidden states" in estigen("list").out and "states.NAME.spread" in estigen("list", "states").out
