"""Save and restore, in C and in Python."""

import numpy as np
import pytest

import codegen
import pyref
from pyref.families import KINDS
from pyref.families.regression.scenarios import faults
from tests.driver import with_checksum
from tests.specs import ARX, make, typical


def trained(estimator, steps=70):
    estimator._replay(faults(estimator.spec, np.random.default_rng(0), steps), 0)
    return estimator


def go_on(estimator):
    script = faults(estimator.spec, np.random.default_rng(1), 40)
    return estimator._replay(script, estimator._state_dtype.itemsize).states


@pytest.mark.parametrize("precision", ["float32", pytest.param("float64", marks=pytest.mark.wide)])
@pytest.mark.parametrize("kind", KINDS)
def test_a_restored_run_continues_bit_for_bit_in_either_language(kind, precision):
    spec = typical(kind, precision)
    device, bench = trained(codegen.build(spec)), trained(pyref.build(spec))
    image = device.save()
    assert image == bench.save()
    expected = go_on(device)
    for fresh in (codegen.build(spec), pyref.build(spec)):
        assert fresh.restore(image)
        assert np.array_equal(go_on(fresh), expected)


@pytest.mark.parametrize("build", [codegen.build, pyref.build])
def test_any_damaged_bit_is_refused_and_the_state_is_untouched(build):
    estimator = trained(build(typical("robust")))
    before, image = estimator.save(), trained(build(typical("robust")), 30).save()
    for bit in range(8 * len(image)):
        assert not estimator.restore((int.from_bytes(image) ^ (1 << bit)).to_bytes(len(image)))
    for other in (b"", image[:-1], image + b"\0", b"\xff" * len(image), bytes(len(image))):
        assert not estimator.restore(other)
    assert not estimator.restore(with_checksum(b"EG\2\0" + image[4:-4]))
    assert estimator.save() == before


@pytest.mark.parametrize("build", [codegen.build, pyref.build])
@pytest.mark.parametrize(
    "other",
    [
        make(ARX, "rw-rls"),
        make(ARX, "rls", form="sqrt"),
        make({"na": 1, "nb": 3}, "rls"),
        make({"nb": 4}, "rls"),
    ],
)
def test_an_image_of_the_same_size_but_another_layout_is_refused(build, other):
    estimator, image = build(typical("rls")), pyref.build(other).save()
    assert len(image) == len(estimator.save())
    assert not estimator.restore(image)


@pytest.mark.parametrize("build", [codegen.build, pyref.build])
def test_an_image_outlives_the_tuning_and_keeps_only_a_run_time_change(build):
    old = trained(build(typical("rls")))
    new = build(typical("rls", name="next", forgetting=0.9, p0=1, unroll=False, guards={"dead_zone": 0.1}))
    assert new.restore(old.save())
    assert np.array_equal(new.theta(), old.theta())
    assert new.state()["forgetting"] == np.float32(0.9)
    old.set_forgetting(0.5)
    assert new.restore(old.save())
    assert new.state()["forgetting"] == 0.5


@pytest.mark.parametrize("build", [codegen.build, pyref.build])
def test_new_firmware_holds_an_old_image_to_its_own_bounds(build):
    old, new = (
        build(make(2, "rls", theta0=[3, -3])),
        build(make(2, "rls", guards={"bounds": {"theta1": [0, 0.5]}})),
    )
    assert new.restore(old.save())
    assert new.theta().tolist() == [0.5, -3]
