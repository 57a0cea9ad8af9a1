"""The short cuts that C takes in `read`: they change no bit, even far from any scenario, and they pay."""

from functools import partial

import numpy as np
import pytest

import codegen
import pyref
from codegen.emit.options import Options
from codegen.prove.footprint import measure
from codegen.prove.verify.scenarios import plant
from pyref.core import image
from pyref.core.script import Op, Script
from tests.equation_plants import preset
from tests.equation_specs import equation_spec
from tests.specs import typical
from tests.state_specs import variant
from tests.support import tool

SPECS = {
    **{name: partial(equation_spec, name) for name in ("operators", "priors-and-ranges", "mean")},
    "float64": partial(equation_spec, "two-equations", "float64"),
    "axis": lambda: pyref.load_spec(preset("axis")),
    "ekf": partial(typical, "ekf"),
    "states": partial(variant, "hot-end"),
}


def shaken(spec, state, rng):
    """An image in which some numbers are a little off, and some are anywhere in their range."""
    share, octaves = rng.choice([0.05, 0.3, 1]), rng.choice([1, 6, 30, spec.format.dtype.itemsize * 30])
    fields = dict(state)
    for field in spec.pipeline.fields:
        if not field.integer:
            factors = 2.0 ** rng.uniform(-octaves, octaves, field.count)
            values = state[field.name] * np.where(rng.random(field.count) < share, factors, 1)
            low, high = field.limits(spec)
            if low is not None and high is not None:
                fields[field.name] = np.clip(values, low, high)
    return image.pack(spec, fields)


def compare_reads(spec, count):
    """Returns how many images were taken, and in how many something was trusted."""
    rng, read = np.random.default_rng(0), Script.of(spec, Op.READ)
    module, oracle = codegen.build(spec), pyref.build(spec)
    script = plant(spec, rng, 4 * (200 + spec.pipeline.lead_in + spec.pipeline.samples_to_warm_up))
    taken = trusted = 0
    for steps in np.array_split(np.arange(len(script)), 10):
        module._replay(script[steps], 0)
        reached = module.state()
        for _ in range(count // 10):
            saved = shaken(spec, reached, rng)
            if module.restore(saved) and oracle.restore(saved):
                ours, theirs = (each._replay(read, 0).values for each in (module, oracle))
                assert ours.tobytes() == theirs.tobytes(), (ours, theirs)
                taken += 1
                trusted += ours[0, 2 : 3 * len(spec.quantities) : 3].any()
        assert module.restore(image.pack(spec, reached))
    return taken, trusted


@pytest.mark.wide
@pytest.mark.parametrize("name", SPECS)
def test_read_equals_the_oracles_in_random_states(name):
    taken, trusted = compare_reads(SPECS[name](), 300)
    assert taken > 100 and 0 < trusted < taken


@pytest.mark.wide
@pytest.mark.parametrize(("name", "cycles"), [("axis", 1800), ("pmsm", 1800), ("ekf", 900)])
def test_read_keeps_to_its_budget_on_a_cortex_m4f(name, cycles):
    spec = typical(name) if name == "ekf" else pyref.load_spec(preset(name))
    cost = measure(spec, options=Options(cc=tool("arm-none-eabi-gcc"))).read
    assert cost.cycles_max <= cycles and cost.further_flash_bytes <= 8500 and cost.stack_bytes <= 250
