"""`estigen run` counts the status STALLED, and blames the signals for it rather than the model."""

import numpy as np
import pytest

from tests.codegen.study.plants import write_log
from tests.codegen.study.test_equation_logs import heat, heater
from tests.codegen.study.verdicts import noisy_sensor, summary
from tests.support import estigen

SPOILERS = {
    "frozen": lambda y, at: np.where(at < len(y) // 2, y, y[len(y) // 2]),
    "gaps": lambda y, at: np.where(at < len(y) // 2, y, np.nan),
}


def spoilt(y, fault):
    return SPOILERS[fault](y, np.arange(len(y)))


def assert_blames_the_stall(facts):
    assert facts["status_counts"]["STALLED"] > facts["samples"] / 4
    assert (facts["verdict"]["level"], facts["verdict"]["causes"]) == ("unreliable", ["learning stalled"])
    assert "a sensor seems frozen, or gaps stopped the learning" in facts["warnings"][-1]


@pytest.mark.parametrize("fault", SPOILERS)
def test_an_equations_stall_is_counted_and_blamed(fault, tmp_path):
    columns, report = heat(np.random.default_rng(0)), tmp_path / "report.html"
    log = write_log(tmp_path / "log.csv", power=columns["power"], T=spoilt(columns["Temp (K)"], fault))
    facts = estigen("run", heater(tmp_path), "--log", log, "--json").json
    assert_blames_the_stall(facts)
    count = f"{facts['status_counts']['STALLED']:,} stalled"
    assert count in estigen("run", heater(tmp_path), "--log", log, "--report", report).out
    assert count in report.read_text(encoding="utf-8")


@pytest.mark.parametrize("fault", SPOILERS)
def test_a_stall_of_ekf_is_blamed(fault):
    model, u, y = noisy_sensor(np.random.default_rng(0))
    assert_blames_the_stall(summary(model, u, spoilt(y, fault), kind="ekf"))


def test_a_brief_stall_is_counted_but_not_blamed():
    model, u, y = noisy_sensor(np.random.default_rng(0))
    y[1000:1200] = np.nan
    facts = summary(model, u, y, kind="ekf")
    assert facts["status_counts"]["STALLED"] > 0
    assert facts["verdict"]["level"] == "good"
