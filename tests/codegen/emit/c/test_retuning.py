"""An image outlives a new tuning, but not a new sample time."""

import itertools
from functools import cache

import numpy as np
import pytest

import codegen
import pyref
from pyref.core import image
from tests.equation_plants import held_response, levels, spec_of

TRUTH = {"tau": 13.0, "gain": 0.3, "room": 20.0}
_RNG = np.random.default_rng(0)
_POWER = levels(_RNG, 3000, 20, 60, 0, 100)
_HEAT = 20 + held_response([0.3], [13, 1], 1, _POWER) + 0.05 * _RNG.standard_normal(3000)
ROWS = np.column_stack([_POWER, _HEAT])


def body(bandwidth=0.02, memory=None, heat=None, **parameters):
    signals = {"power": {"held": True}, "heat": heat or {}}
    entries = {name: parameters.get(name, {}) for name in TRUTH}
    return spec_of(
        "tau*ddt(heat) + heat = gain*power + room", signals, entries, 1.0, memory, bandwidth=bandwidth
    )


def line(bandwidth=False, **gain):
    return spec_of("y = gain*x + level", "x y", {"gain": gain, "level": {}}, 1.0, bandwidth=bandwidth)


@cache
def trained_image():
    module = codegen.build(body())
    module.run(ROWS[:2000])
    return module.save()


def restored(tables, saved, build=pyref.build):
    estimator = build(tables)
    assert estimator.restore(saved)
    return estimator


def is_trusted(estimator):
    return all(each.trusted for each in estimator.read().values())


def normal_equations(estimator):
    """The information matrix and the solution that the triangle stands for, in the order of theta."""
    state, n = estimator.state(), estimator.spec.n
    rows = np.eye(n, n + 1)
    rows[:, 1:].T[np.tril_indices(n)] = state["coupling"]
    back = np.argsort(state["row_parameter"])
    information = rows[:, :n].T @ np.diag(state["information"].astype(float)) @ rows[:, :n]
    return information[np.ix_(back, back)], np.linalg.solve(rows[:, :n], rows[:, n])[back]


@pytest.mark.parametrize("memories", [*itertools.permutations([500, 600, 700])])
def test_any_order_of_memories_keeps_the_least_squares_problem_and_the_trust(memories):
    old = restored(body(), trained_image())
    new = restored(
        body(**{name: {"memory": each} for name, each in zip(TRUTH, memories, strict=True)}), old.save()
    )
    assert new.state()["row_parameter"].tolist() == np.argsort(memories).tolist()
    for after, before in zip(normal_equations(new), normal_equations(old), strict=True):
        assert after == pytest.approx(before, rel=1e-4)
    assert np.array_equal(new.theta(), old.theta()) and is_trusted(new)
    new.run(ROWS[2000:2100])
    assert new.theta() == pytest.approx(old.theta(), rel=0.01) and is_trusted(new)


@pytest.mark.parametrize("precision", ["float32", pytest.param("float64", marks=pytest.mark.wide)])
def test_c_retunes_any_image_as_python_does_and_to_a_sound_one(precision):
    old = pyref.build(body() | {"precision": precision})
    tables = body(0.1, tau={"memory": 600}, gain={"memory": 500, "guess": 1, "spread": 2}) | {
        "precision": precision
    }
    module, oracle, rng = codegen.build(tables), pyref.build(tables), np.random.default_rng(1)
    old.run(ROWS[:300])
    rows = [field for field in old.spec.pipeline.fields if field.learnt and not field.integer]
    for trial in range(60):
        state = old.state() | {"row_parameter": rng.permutation(3)}
        for field in (field for field in rows if trial and rng.random() < 0.3):
            state[field.name] = rng.choice([0, 1e-20, *field.limits(old.spec)], field.count)
        saved = image.pack(old.spec, state)
        assert module.restore(saved) and oracle.restore(saved)
        assert all(np.array_equal(each, oracle.state()[name]) for name, each in module.state().items())
        assert module.restore(module.save())


def test_a_value_that_a_steady_input_leaves_open_is_not_trusted_in_the_new_order():
    rng, old = np.random.default_rng(2), codegen.build(line())
    old.run(np.array([50, 110]) + 0.1 * rng.standard_normal((2000, 2)))
    new = restored(line(memory=500), old.save())
    assert not any(each.trusted for each in (*old.read().values(), *new.read().values()))


@pytest.mark.parametrize("build", [pyref.build, codegen.build])
def test_an_order_without_every_parameter_is_refused(build):
    estimator = restored(body(), trained_image(), build)
    assert not estimator.restore(image.pack(estimator.spec, estimator.state() | {"row_parameter": [0, 1, 1]}))


@pytest.mark.parametrize("bandwidth", [0.05, 0.005])
def test_a_new_bandwidth_takes_an_image_from_any_point_of_a_stride(bandwidth):
    old, new = restored(body(), trained_image(), codegen.build), codegen.build(body(bandwidth))
    for row in ROWS[2000:2015]:
        old.update(row)
        assert new.restore(old.save()) and np.array_equal(new.theta(), old.theta())
        assert is_trusted(new) and new.state()["until_update"] <= new.spec.model.stride
    history = new.run(ROWS[2015:], quantities=True).quantities
    assert all(history[name].value == pytest.approx(value, rel=0.03) for name, value in TRUTH.items())
    assert is_trusted(new)


@pytest.mark.parametrize(("before", "after"), [(0.02, False), (False, 0.02)])
def test_an_image_outlives_the_filter_and_its_absence(before, after):
    rows = np.column_stack([_POWER, 20 + 0.3 * _POWER + np.random.default_rng(3).normal(0, 0.5, len(_POWER))])
    old = codegen.build(line(before))
    old.run(rows[:2000])
    new = restored(line(after), old.save(), codegen.build)
    assert np.array_equal(new.theta(), old.theta()) and is_trusted(new)
    gain = new.run(rows[2000:], quantities=True).quantities["gain"]
    assert gain.value == pytest.approx(0.3, rel=0.03) and gain.trusted.mean() > 0.95


@pytest.mark.parametrize("build", [pyref.build, codegen.build])
def test_a_count_past_the_stride_is_clamped(build):
    estimator = restored(body(), trained_image(), build)
    assert estimator.restore(image.pack(estimator.spec, estimator.state() | {"until_update": 10**6}))
    assert estimator.state()["until_update"] == estimator.spec.model.stride


@pytest.mark.parametrize(
    "tables",
    [
        body(memory=600),
        body(heat={"range": [-40, 150]}),
        body(tau={"guess": 10, "spread": 5}),
        body(tau={"bounds": [1, 100], "tolerance": 1}),
    ],
)
def test_other_keys_keep_an_image_both_ways(tables):
    new = restored(tables, trained_image())
    assert is_trusted(new) and new.save() == restored(body(), new.save()).save() == trained_image()


def test_a_row_that_has_lost_its_memory_is_stale_no_more():
    old = restored(body(memory=600), trained_image())
    new = restored(body(), image.pack(old.spec, old.state() | {"stale": [0.5] * 3}))
    assert not new.state()["stale"].any()


ARX = {"model": {"na": 1, "nb": 1}}
TIMED = {
    "equation": body(),
    "ekf": ARX | {"estimator": {"kind": "ekf"}},
    "rls": ARX | {"estimator": {"kind": "rls"}, "outputs": {"tau": "-sample_time/log(-a1)"}},
    "static": {"model": {"n": 2}, "estimator": {"kind": "rls"}, "outputs": {"rate": "theta1/sample_time"}},
    "fixed": ARX | {"precision": "fixed", "estimator": {"kind": "rls"}},
}


@pytest.mark.parametrize("build", [pyref.build, codegen.build])
@pytest.mark.parametrize("name", TIMED)
def test_an_image_of_another_sample_time_is_refused(name, build):
    estimator = build(TIMED[name] | {"sample_time": 1.0})
    assert estimator.restore(pyref.build(TIMED[name] | {"sample_time": 1}).save())
    assert not estimator.restore(pyref.build(TIMED[name] | {"sample_time": 0.5}).save())


@pytest.mark.parametrize("build", [pyref.build, codegen.build])
def test_an_image_that_names_no_sample_time_is_taken(build):
    assert build(TIMED["rls"] | {"sample_time": 1.0}).restore(
        pyref.build(ARX | {"estimator": {"kind": "rls"}}).save()
    )


@pytest.mark.parametrize("tables", [{"model": {"n": 2}}, spec_of("y = a*x", "x y", "a")])
def test_a_static_model_keeps_its_image_at_any_sample_time(tables):
    assert pyref.build(tables | {"sample_time": 1.0}).restore(
        pyref.build(tables | {"sample_time": 0.5}).save()
    )
