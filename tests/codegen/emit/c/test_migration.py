"""Restore takes an image of release 1aaca0e, whose fields were others, in C as in Python."""

import json
import struct
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import codegen
import pyref
from pyref.core import image
from pyref.core.layout import own_layout, released_layout
from pyref.core.migration import numbers
from pyref.families.ekf.released import FilterMigration
from pyref.spec.text import parse_toml
from tests.driver import with_checksum, write_module
from tests.support import ROOT, tool

STORED = {
    each["name"]: each for each in json.loads((ROOT / "tests/pinned/released/1aaca0e.json").read_text())
}
BUILDS = pytest.mark.parametrize("build", [pyref.build, codegen.build])


def released(name):
    return pyref.load_spec(parse_toml(STORED[name]["spec"], name)), bytes.fromhex(STORED[name]["image"])


def altered(spec, saved, name, value):
    packed = struct.pack("<i" if isinstance(value, int) else "<f", value)
    start = released_layout(spec).offsets[name]
    return with_checksum(saved[:start] + packed + saved[start + 4 : -4])


@pytest.mark.parametrize("name", ["equation-operators", "equation-curves", "ekf-inputs"])
def test_both_languages_give_the_same_bits_whatever_state_they_had(name):
    spec, saved = released(name)
    module, oracle = codegen.build(spec), pyref.build(spec)
    module.set_theta([0.5] * spec.n)
    assert module.restore(saved) and oracle.restore(saved)
    assert module.save() == oracle.save()


@BUILDS
def test_the_rest_of_the_buffer_may_hold_anything(build):
    spec, saved = released("equation-operators")
    exact, padded = build(spec), build(spec)
    assert exact.restore(saved) and padded.restore(saved.ljust(image.image_bytes(spec), b"\xff"))
    assert exact.save() == padded.save()


@BUILDS
def test_a_refused_image_leaves_the_state_untouched(build):
    spec, saved = released("equation-operators")
    estimator = build(spec)
    assert estimator.restore(saved)
    before = estimator.save()
    flipped = [saved[:i] + bytes([saved[i] ^ 4]) + saved[i + 1 :] for i in range(0, len(saved), 7)]
    impossible = [altered(spec, saved, *change) for change in (("information", -1.0), ("delay_at", 99))]
    for bad in (*flipped, *impossible, saved[:-1], saved + b"\0", before[: len(saved)]):
        assert not estimator.restore(bad)
    assert estimator.save() == before


@BUILDS
@pytest.mark.parametrize(("rate", "alarm"), [(0.2, 3), (0.3, 4), (1.0, 16), (float("nan"), 0)])
def test_outliers_that_withheld_trust_still_do(build, rate, alarm):
    spec, saved = released("equation-operators")
    estimator = build(spec)
    assert estimator.restore(altered(spec, saved, "outlier_rate", rate))
    assert estimator.state()["alarm"] == alarm
    assert estimator.read()["a"].trusted == (alarm < 4)


def test_an_integral_goes_on_from_its_total_without_losing_a_sample():
    spec, saved = released("equation-operators")
    layout, estimator = released_layout(spec), pyref.build(spec)
    assert estimator.restore(saved)
    totals = np.frombuffer(saved, layout.body, 1, offset=8)["total"][0]
    assert np.array_equal(estimator.state()["total"], totals)
    estimator.update(estimator.state()["last_reading"])
    assert (estimator.state()["total"] != totals).all() and not estimator.state()["unsettled"].any()


def test_c_reads_nothing_past_the_end_of_a_shorter_image(tmp_path):
    spec, saved = released("equation-mean")
    write_module(spec, tmp_path)
    sources = [f"{spec.name}.c", ROOT / "tests/c_src/restore_exactly.c"]
    command = [tool("gcc"), "-fsanitize=address", "-w", "-I.", *sources, "-lm", "-o", "restore"]
    subprocess.run(command, cwd=tmp_path, check=True)
    damaged = [saved[:i] + bytes([saved[i] ^ 1]) + saved[i + 1 :] for i in range(len(saved))]
    done = subprocess.run(
        [tmp_path / "restore", str(len(saved))], input=b"".join([saved, *damaged]), capture_output=True
    )
    assert (done.stderr, done.stdout) == (b"", b"1" + b"0" * len(saved))


def test_the_buffer_holds_a_released_image_that_was_longer(monkeypatch):
    spec, saved = released("ekf")
    state = FilterMigration.released

    def with_dropped_field(stage):
        return replace(state(stage), fields=(*state(stage).fields, numbers("dropped", 50, None)))

    monkeypatch.setattr(FilterMigration, "released", with_dropped_field)
    header = struct.pack("<II", image.IMAGE_TAG, *released_layout(spec).fingerprints)
    longer = with_checksum(header + saved[8:-4] + bytes(200))
    module, oracle = codegen.build(spec), pyref.build(spec)
    assert own_layout(spec).size == len(longer)
    assert module.restore(longer) and oracle.restore(longer)
    assert module.theta().tolist() == STORED["ekf"]["theta"]
    assert module.save() == oracle.save() and module.restore(module.save())


@pytest.mark.wide
def test_the_serial_link_carries_a_shorter_image():
    tool("qemu-system-arm")
    spec, saved = released("equation-mean")
    oracle = pyref.build(spec)
    with codegen.build(spec, on="qemu") as device:
        assert not device.restore(saved[:-1])
        assert device.restore(saved) and oracle.restore(saved)
        assert device.save() == oracle.save()
