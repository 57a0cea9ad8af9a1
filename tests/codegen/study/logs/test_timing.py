"""A log's own sample time must neither relabel a result nor be ignored."""

import numpy as np
import pytest
from scipy.signal import lfilter

from tests.codegen.study.plants import write_log
from tests.codegen.study.verdicts import steps
from tests.support import estigen

EQUATION = """
sample_time = 1
signals = { y = "V", u = { held = true } }
parameters = { tau = "s", gain = "" }
model = { equation = "tau*ddt(y) + y = gain*delay(u, DELAY)", bandwidth = 0.03 }
"""


@pytest.fixture
def log(tmp_path):
    rng = np.random.default_rng(0)
    u = steps(rng, 3000, 10, 60)
    y = lfilter([0, 0.2], [1, -0.9], u) + 0.005 * rng.standard_normal(3000)
    return "--log", write_log(tmp_path / "log.csv", u=u, y=y, t_ms=20.0 * np.arange(3000))


def equation(folder, delay=0):
    (folder / "lag.toml").write_text(EQUATION.replace("DELAY", str(delay)))
    return folder / "lag.toml"


def test_a_lag_that_the_module_gives_in_samples_is_not_called_seconds(log):
    flags = "--arx", "1,1,1", "--estimator", "ekf", "--u", "u", "--y", "y", "--time", "t_ms", "--json"
    lag = estigen("run", *log, *flags).json["quantities"]["lag"]
    assert (lag["value"], lag["unit"]) == (pytest.approx(10, rel=0.05), "samples")
    lag = estigen("run", *log, *flags, "--set", "sample_time=0.02").json["quantities"]["lag"]
    assert (lag["value"], lag["unit"]) == (pytest.approx(0.2, rel=0.05), "s")


def test_a_spec_of_another_sample_time_gets_no_good_verdict(log, tmp_path):
    verdict = estigen("run", equation(tmp_path), *log, "--time", "t_ms", "--json").json["verdict"]
    assert (verdict["level"], verdict["causes"][0]) == ("unreliable", "the sample time is not the log's")
    tuned = estigen("tune", equation(tmp_path), *log, "--time", "t_ms")
    assert tuned.code == 2 and "the log's sample time is 0.02 s, but the spec's is 1 s" in tuned.err


def test_tune_warns_that_it_holds_another_sample_time_fixed(log):
    flags = "--arx", "1,1,1", "--estimator", "rls", "--u", "u", "--y", "y", "--set", "sample_time=1"
    assert "sample time is 0.02 s" in estigen("tune", *log, *flags, "--time", "t_ms").err


def test_the_advice_on_a_wrong_delay_names_its_signal(log, tmp_path):
    spec = equation(tmp_path, delay=4)
    spec.write_text(spec.read_text().replace("u = {", "volts = {").replace("delay(u", "delay(volts"))
    assert "delay(volts), and run tune" in estigen("run", spec, *log, "--signal", "volts=u").err
