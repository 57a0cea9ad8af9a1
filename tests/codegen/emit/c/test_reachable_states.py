"""`restore` takes every state that an estimator can reach, and after any other that it takes, all is well."""

import numpy as np
import pytest

import codegen
import pyref
from codegen.prove.verify.scenarios import scenarios
from pyref.core import image
from pyref.core.layout import state_dtype
from pyref.core.script import Op
from pyref.families.regression.scenarios import faults
from tests import fixed_point, specs
from tests.driver import hostile_script, with_checksum

SPECS = specs.every_spec()
QUICK = ("robust", "window-absolute", "minmax-quadratic")
EVERY_NAME = [pytest.param(name, marks=() if name in QUICK else pytest.mark.wide) for name in SPECS]


def spec_named(name):
    return specs.every_spec("float64")[name] if len(name) % 4 == 0 else SPECS[name]


def trained(spec, steps=70):
    module = codegen.build(spec)
    module._replay(faults(spec, np.random.default_rng(0), steps), 0)
    return module


def every_state_is_taken(module, script):
    return (module._replay(script.each_followed_by(Op.ROUND_TRIP), 0).status[1::2] >= 0).all()


def altered(module, name, index, value):
    """The module's image with one value changed, and a right checksum."""
    content, dtype = bytearray(module.save()[:-4]), state_dtype(module.spec)[name].base
    start = image.offsets(module.spec)[name] + index * dtype.itemsize
    content[start : start + dtype.itemsize] = np.array(value).astype(dtype).tobytes()
    return with_checksum(bytes(content))


@pytest.mark.parametrize(
    ("name", "field", "index", "value"),
    [
        ("rls", "factor", 0, -1.0),
        ("rls", "factor", 9, 0.0),
        ("rls", "factor", 1, 1e20),
        ("rls", "theta", 3, -1e20),
        ("rls", "past_y", 0, 1e15),
        ("rls", "left_to_fill", 0, 3),
        ("rls-sqrt", "factor", 2, -1.0),
        ("rls-covariance", "factor", 5, -1e-9),
        ("robust", "scale", 0, -1.0),
        ("robust", "large_run", 0, 25),
        ("robust", "past_doubt", 0, 1.0),
        ("huber", "scale", 0, -1.0),
        ("window", "next_row", 0, 3),
        ("minmax", "triangle", 2, -1.0),
    ],
)
def test_a_state_that_cannot_be_reached_is_refused(name, field, index, value):
    module = codegen.build(SPECS[name])
    before = module.save()
    for estimator in (module, pyref.build(SPECS[name])):
        assert not estimator.restore(altered(module, field, index, value))
        assert estimator.save() == before


@pytest.mark.parametrize("name", [each for each in EVERY_NAME if each.values != ("rls-printed",)])
def test_every_state_of_a_hostile_run_is_taken(name):
    spec = spec_named(name)
    script = hostile_script(spec, np.random.default_rng(4), 3000 if "window" in name else 10_000)
    assert every_state_is_taken(codegen.build(spec), script)


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=() if name == "robust" else pytest.mark.wide) for name in fixed_point.VARIANTS],
)
def test_every_state_of_a_fixed_point_module_is_taken(name):
    """`verify` cannot show this: the module and the oracle would agree on a refusal."""
    module = codegen.build(fixed_point.variant(name))
    for scenario, script in scenarios(module.spec, papers=False):
        module.init()
        assert every_state_is_taken(module, script), scenario


@pytest.mark.parametrize("name", EVERY_NAME)
def test_c_and_the_oracle_take_the_same_images_and_then_agree(name):
    spec = spec_named(name)
    source, module, oracle, rng = (
        trained(spec),
        codegen.build(spec),
        pyref.build(spec),
        np.random.default_rng(5),
    )
    size, script = state_dtype(spec).itemsize, faults(spec, rng, 40)[-6:]
    guarded, taken = name != "rls-printed", []
    for field in (field for field in spec.pipeline.fields if field.saved):
        ends = [end for end in field.limits(spec) if end is not None]
        if np.issubdtype(state_dtype(spec)[field.name].base, np.integer):
            values = [-1, 0, 1, 2**31 - 1, *ends, *(end + 1 for end in ends if end < 2**31 - 1)]
        else:
            largest = float(np.finfo(spec.format.dtype).max)
            values = [-largest, -1, 0, 1e-38, 0.3, largest, *ends, *(1.001 * end for end in ends)]
        for value in values:
            index = rng.integers(field.count)
            changed = altered(source, field.name, index, value)
            taken.append(module.restore(changed))
            assert taken[-1] == oracle.restore(changed), (field.name, index, value)
            if taken[-1] and guarded:
                ours, theirs = module._replay(script, size), oracle._replay(script, size)
                assert ours.states.tobytes() == theirs.states.tobytes(), (field.name, index, value)
                assert all(np.isfinite(part).all() for part in module.state().values()), (field.name, value)
    assert 0 < sum(taken) < len(taken)
