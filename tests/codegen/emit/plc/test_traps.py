"""No spec and no input makes the block trap."""

import numpy as np
import pytest

import pyref
from codegen.prove.targets import open_target
from codegen.prove.verify.scenarios import plant
from pyref.core.script import Op, Script
from pyref.families import KINDS, USUAL
from pyref.families.regression.scenarios import edges, extremes
from tests import specs

STEPS = 100
LINEAR = [{"n": 1}, {"n": 5}, specs.ARX, specs.ARX | {"highpass": 2}, {"na": 3, "offset": True}]
NOISE = [specs.ARMAX, specs.GENERAL, {"nb": 2, "nf": 2}]
FILTERED = [{"n": 5}, specs.ARX, {"na": 8, "nb": 1, "offset": True}, {"nb": [2, 1], "offset": True}]
# These would make a step slow, or the samples harmless.
LEFT_ALONE = ("kind", "runaway", "length", "iterations", "dead_zone", "input_limit")


def extreme_spec(kind, precision, rng):
    """About half of its keys are at an end of their range."""

    def pick(choices):
        return choices[rng.integers(len(choices))]

    required = {"minmax": {"eta": 0.5}, "window": {"length": 6}}.get(kind, {})
    models = {"rpem": NOISE, "plr": NOISE, "ekf": FILTERED}.get(kind, LINEAR)
    spec = specs.make(pick(models), kind, precision, **required)
    largest = next(key for key in USUAL.sections["guards"] if key.name == "input_limit").limits(spec.format)[
        1
    ]
    tables = {"estimator": {"kind": kind, **required}, "guards": {"input_limit": largest}}
    fixed = {"precision": precision, "model": spec.to_dict()["model"]}
    for section, keys in (("estimator", USUAL.sections["estimator"]), ("guards", USUAL.sections["guards"])):
        for key in (key for key in keys if key.name not in LEFT_ALONE and rng.random() < 0.5):
            others = {"flag": (False, True), "choice": key.choices, "integer": (0, 1, 5)}
            choices = key.limits(spec.format) if key.form in ("number", "numbers") else others.get(key.form)
            trial = tables | {section: tables[section] | {key.name: pick(choices or [None])}}
            try:
                pyref.load_spec(fixed | trial)
            except pyref.EstigenError:
                continue
            tables = trial
    return pyref.load_spec(fixed | tables)


def harsh_scripts(spec, rng):
    limit, shape = spec.guards["input_limit"], plant(spec, rng, STEPS).rows.shape
    lowest = np.log10(np.finfo(spec.format.dtype).smallest_subnormal)
    full = rng.choice([limit, -limit], shape)
    late = np.arange(STEPS)[:, None] > STEPS * 0.7
    is_output = np.arange(shape[1]) == spec.model.inputs
    for rows in (
        rng.choice([0, limit, -limit, 1e-30, 1, 1e-9], shape),
        np.sign(full) * 10 ** rng.uniform(lowest, np.log10(limit), shape),
        np.where(late, full, full[0]),
        np.where(late, full, 0),
        np.where(is_output, full, rng.standard_normal(shape) * 10 ** rng.uniform(-12, 0, shape[1])),
    ):
        yield Script.of(spec, Op.UPDATE, rows)


def assert_no_trap(spec, scripts):
    block = open_target(spec, "st")
    for script in scripts:
        block.init()
        trace = block._replay(script[np.isin(script.ops, list(block._operations))], 0)
        assert (trace.status >= 0).all(), (block._remarks(True)[0], spec.to_toml())
        assert all(np.isfinite(field).all() for field in block.state().values())


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.wide) for seed in range(1, 12))])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.wide
def test_extreme_specs_on_harsh_samples(kind, seed):
    rng = np.random.default_rng([seed, *kind.encode()])
    spec = extreme_spec(kind, "float64" if seed % 3 == 2 else "float32", rng)
    assert_no_trap(spec, [*harsh_scripts(spec, rng), extremes(spec, rng, STEPS), edges(spec, rng, STEPS)])


@pytest.mark.parametrize("start", [0.9, 0.1])
def test_a_restart_under_quick_forgetting(start):
    """The restart begins the schedule again, which must not take forgetting to zero or below."""
    spec = specs.make(1, "rls", form="sqrt", forgetting=1, forgetting_start=start, p0=1e12)
    tune = Script.of(spec, Op.TUNE, np.array([[0.1]]))
    runaway = Script.of(spec, Op.UPDATE, np.array([[1e-6, 1e9]] * 3))
    assert pyref.build(spec)._replay(tune + runaway, 0).status[1] & pyref.Status.RESTARTED
    assert_no_trap(spec, [tune + runaway])
