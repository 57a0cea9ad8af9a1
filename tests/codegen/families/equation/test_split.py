"""code.split: push and work give what update gives, however late work comes, until a record is dropped."""

import numpy as np
import pytest

import codegen
import pyref
from codegen.prove.verify import verify
from pyref import Status
from pyref.core.script import Op, Script
from pyref.families import family_of
from pyref.families.equation.scenarios import excited
from tests.equation_plants import preset, spec_of
from tests.equation_specs import TABLES

_WATCHED = TABLES["priors-and-ranges"] | {"alarms": {"broken": "misfit", "high": "x > 0"}}
_CONDITIONAL = TABLES["alarms"] | {
    "model": TABLES["alarms"]["model"] | {"learn_when": "x > -0.5 or speed > brake"}
}
_TABLES = {
    name: TABLES[name] for name in ("axis", "two-equations", "operators", "mean", "linear-by-rpem")
} | {"watched": _WATCHED, "alarms": _CONDITIONAL}
_NAMES = [pytest.param(name, marks=pytest.mark.wide) for name in _TABLES]


def _spec(tables, split=True):
    return pyref.load_spec(tables | {"code": tables.get("code", {}) | {"split": split}})


def _samples(spec):
    """Those of verify's scenarios, with spikes, gaps, holds and a change of the plant."""
    scripts = dict(family_of(spec).scenarios(spec, 1.0))
    script = scripts["plant"] + scripts["faults"] + scripts["idle"] + scripts["plant"] + scripts["edges"]
    script.ops[np.arange(len(script)) % 400 > 380] = Op.HOLD
    return script


def _reads(estimator, script):
    trace = estimator._replay(script, 0)
    return trace.values[script.ops == Op.READ].tobytes(), trace.status


@pytest.mark.parametrize("name", _NAMES)
def test_the_module_equals_the_oracle_with_late_work_and_overruns(name):
    spec = _spec(_TABLES[name])
    scripts = dict(family_of(spec).scenarios(spec, 0.3))
    verdict = verify(codegen.build(spec), scripts.items())
    assert verdict.passed, verdict.mismatch
    assert (_reads(codegen.build(spec), scripts["overruns"])[1] == Status.OVERRUN).any()


@pytest.mark.parametrize("name", _NAMES)
def test_late_work_gives_the_unsplit_modules_bits(name):
    whole, split = (codegen.build(_spec(_TABLES[name], each)) for each in (False, True))
    script = _samples(whole.spec)
    places = np.cumsum(np.random.default_rng(1).integers(1, whole.spec.model.stride + 1, len(script)))
    places = places[places < len(script)].repeat(2)

    def with_calls(ops, calls):
        inserted = np.insert(ops, places, np.resize(calls, len(places)))
        return Script(inserted, np.insert(script.rows, places, 0, axis=0))

    pushes = script.ops + (Op.PUSH - Op.UPDATE)
    expected, of_updates = _reads(whole, with_calls(script.ops, [Op.PREDICT, Op.READ]))
    actual, of_halves = _reads(split, with_calls(pushes, [Op.WORK, Op.READ]))
    assert actual == expected and np.bitwise_or.reduce(of_halves) <= np.bitwise_or.reduce(of_updates)
    assert (_reads(split, script)[1] & Status.OVERRUN == 0).all()


@pytest.mark.wide
def test_update_reports_the_same_bits_and_the_images_are_interchangeable():
    whole, split = (codegen.build(_spec(_WATCHED, each)) for each in (False, True))
    script = _samples(whole.spec)
    assert np.array_equal(_reads(whole, script)[1], _reads(split, script)[1])
    assert split.restore(whole.save()) and split.save() == whole.save()


def _gain(steps, gain, rng):
    x = np.sin(0.05 * np.arange(steps)) + 0.01 * rng.standard_normal(steps)
    return np.column_stack([x, gain * x + 0.01 * rng.standard_normal(steps)])


@pytest.mark.wide
@pytest.mark.parametrize("strides", [3, 10, 200])
def test_a_change_during_overruns_is_never_trusted_at_its_old_value(strides):
    spec = _spec(spec_of("y = a*x", "x y", "a", 0.01, memory=20, bandwidth=3))
    module, rng, every = codegen.build(spec), np.random.default_rng(0), strides * spec.model.stride
    module.run(_gain(3000, 2, rng))
    assert module.read()["a"].trusted
    for number, sample in enumerate(_gain(6 * every + 3000, 3, rng), 1):
        overran = Status.OVERRUN in module.push(sample)
        if number % every == 0 or number > 6 * every:
            module.work()
        if overran or number > every:
            now = module.read()["a"]
            assert not now.trusted or now.value == pytest.approx(3, rel=0.05)
    assert now.trusted


@pytest.mark.wide
def test_trust_expires_though_no_row_comes():
    spec = _spec(spec_of("y = a*x", "x y", "a", 0.01, memory=5, bandwidth=3))
    module = codegen.build(spec)
    module.run(_gain(2000, 2, np.random.default_rng(0)))
    assert module.read()["a"].trusted
    for number in range(1000):
        assert Status.OVERRUN not in module.push([np.nan, np.nan])
        if number % spec.model.stride == 0:
            module.work()
    assert Status.STALLED in module.work() and not module.read()["a"].trusted


def test_a_hold_is_push_held_and_work():
    spec = _spec(TABLES["axis"])
    first, second = pyref.Oracle(spec), pyref.Oracle(spec)
    for number, row in enumerate(excited(spec, np.random.default_rng(0), 60).rows[:, :2]):
        whole, half = (first.hold, second.push_held) if number % 20 > 17 else (first.update, second.push)
        assert whole(row) == half(row) | second.work()
    assert first.save() == second.save()


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        (TABLES["pendulum"], "linear in its parameters"),
        ({"model": {"n": 2}}, "needs model.equation"),
        (_WATCHED | {"sample_time": 2e-6}, "the alarm misfit would keep"),
    ],
)
def test_what_cannot_be_split_is_refused(tables, reason):
    with pytest.raises(pyref.EstigenError, match=reason):
        _spec(tables)


def test_an_unsplit_estimator_has_no_push():
    with pytest.raises(pyref.EstigenError, match="has no push"):
        pyref.Oracle(pyref.load_spec(preset("axis"))).push([0, 0])
