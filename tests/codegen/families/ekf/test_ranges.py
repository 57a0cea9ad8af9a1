"""A signal's range for `ekf`, in C and in `tune`."""

import numpy as np

import codegen
import pyref
from tests import field_logs
from tests.specs import ARX, assert_exact
from tests.support import estigen


def spec(signals, model=ARX, kind="ekf", **top):
    return pyref.load_spec({"model": model, "estimator": {"kind": kind}, "signals": signals, **top})


def test_a_range_mends_an_actuator_that_saturates():
    log = field_logs.make("saturation", 2000)
    plain, limited = (
        codegen.build(spec(each)).run(log.u, log.y) for each in ({}, {"u": {"range": [-0.7, 0.7]}})
    )
    assert field_logs.score(limited.theta, log) < 0.01 < 0.05 < field_logs.score(plain.theta, log)


def test_the_module_is_exact():
    signals = {
        "u1": {"range": [-1.5, np.inf]},
        "u2": {"range": [-2, 2.1], "held": False},
        "y": {"range": [-30, 9.3]},
    }
    model = {"na": 1, "nb": [2, 1], "nk": [1, 0]}
    assert_exact(spec(signals, model, outputs={"pole": "-a1"}), 0.2, cflags=["-Wall", "-Wextra", "-Werror"])


def test_tune_keeps_the_range(tmp_path):
    log, file, data = field_logs.make("saturation", 2000), tmp_path / "spec.toml", tmp_path / "log.csv"
    file.write_text("signals.u.range = [-0.7, 0.7]\nmodel = { na = 2, nb = 2, nk = 1 }")
    np.savetxt(data, np.c_[log.u, log.y][:2000], "%.9g", ",", header="u,y", comments="")
    done = estigen("tune", file, "--log", data, "--u", "u", "--y", "y", "-o", tmp_path / "tuned.toml")
    assert done.code == 0, done.err
    assert pyref.load_spec(tmp_path / "tuned.toml").model.signals[0].range == (-0.7, 0.7)
