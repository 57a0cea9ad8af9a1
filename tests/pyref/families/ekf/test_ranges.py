"""A signal's range in a spec for `ekf`."""

import tomllib

import numpy as np
import pytest

import pyref
from pyref import EstigenError, Status
from tests import field_logs
from tests.specs import ARX


def spec(signals, model=ARX, kind="ekf", **top):
    return pyref.load_spec({"model": model, "estimator": {"kind": kind}, "signals": signals, **top})


def test_just_the_samples_whose_regressor_holds_a_saturated_command_teach_nothing():
    u, y = np.random.default_rng(0).uniform(-0.9, 0.9, (2, 30))
    u[20] = 1
    theta = pyref.build(spec({"u": {"range": [-1, 1]}}, {"nb": 2, "nk": 3})).run(u, y).theta
    assert (11 + np.flatnonzero((np.diff(theta[10:], axis=0) == 0).all(axis=1))).tolist() == [23, 24]


def test_a_command_is_clamped_and_a_long_saturation_is_a_stall():
    estimator = pyref.build(spec({"x1": {"range": [-np.inf, 2]}}, {"n": 1}))
    estimator.set_theta([3])
    assert (estimator.predict(5), estimator.predict(-5)) == (6, -15)
    assert estimator.run(np.full(100, 5), np.full(100, 6)).status[-2:].tolist() == [Status.OK, Status.STALLED]


@pytest.mark.parametrize(("name", "keys"), [("y", {}), ("u", {"held": False})])
def test_a_reading_at_an_end_is_lost(name, keys):
    log = field_logs.make("sensor40", 0)
    signals = {"u": log.u[:300], "y": log.y[:300]}
    railed = signals | {name: signals[name].clip(-0.75, 0.75)}
    lost = signals | {name: np.where(np.abs(signals[name]) < 0.75, signals[name], np.nan)}
    found = pyref.build(spec({name: {"range": [-0.75, 0.75], **keys}})).run(*railed.values())
    wanted = pyref.build(spec({})).run(*lost.values())
    assert (found.status & Status.BAD_SAMPLE).any()
    assert np.array_equal(found.theta, wanted.theta) and np.array_equal(found.status, wanted.status)


def test_the_table_survives_as_text_and_an_empty_one_changes_no_fingerprint():
    limited = spec({"u": {"range": [0, np.inf], "held": False}, "y": "V"})
    assert pyref.load_spec(tomllib.loads(limited.to_toml())) == limited
    assert spec({"u": {"held": True}}).fingerprint == spec({}).fingerprint != limited.fingerprint


@pytest.mark.parametrize(
    ("signals", "keys", "message"),
    [
        ({"u": "V"}, {"kind": "robust"}, "or the estimator ekf.*robust takes no range"),
        ({"u": "V"}, {"kind": "rls", "precision": "fixed"}, r"\[signals\] needs model.equation"),
        ({"u2": "V"}, {}, "this model has u, y"),
        ({"u": [0, 1]}, {}, "a unit in quotes, or a table"),
        ({"u": {"wrap": 1}}, {}, "unknown key 'signals.u.wrap'"),
        ({"u": {"range": [1, 1]}}, {}, "low end"),
        ({"y": {"held": True}}, {}, "cannot be held"),
    ],
)
def test_what_cannot_work_is_refused(signals, keys, message):
    with pytest.raises(EstigenError, match=message):
        spec(signals, **keys)
