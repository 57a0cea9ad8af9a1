"""What users stored with a release still opens. Never generate the files in released/ again."""

import json
from pathlib import Path

import pytest

import codegen
import pyref
from pyref.core.migration import Migration
from pyref.core.script import Op
from pyref.spec.text import parse_toml

STORED = [
    pytest.param(stored, id=f"{release}-{stored['name']}")
    for release in ("1412fdb", "1aaca0e", "1aaca0e-layouts")
    for stored in json.loads((Path(__file__).parent / f"released/{release}.json").read_text())
]


def having(key):
    return [each for each in STORED if key in each.values[0]]


def spec_of(stored):
    return pyref.load_spec(parse_toml(stored["spec"], stored["name"]))


@pytest.mark.parametrize("build", [pyref.build, pytest.param(codegen.build, marks=pytest.mark.wide)])
@pytest.mark.parametrize("stored", STORED)
def test_an_image_restores_with_the_same_theta(stored, build):
    estimator = build(spec_of(stored))
    assert estimator.restore(bytes.fromhex(stored["image"]))
    assert estimator.theta().tolist() == stored["theta"]
    assert estimator._call(Op.ROUND_TRIP).status[0] >= 0


@pytest.mark.parametrize("stored", having("trusted"))
def test_a_value_that_was_trusted_stays_so(stored):
    estimator = pyref.build(spec_of(stored))
    assert estimator.restore(bytes.fromhex(stored["image"]))
    now = estimator.read() if estimator.spec.quantities else {}
    assert {name for name in now if now[name].trusted} >= set(stored["trusted"])


@pytest.mark.parametrize(
    "stored", [each for each in having("fields") if spec_of(each.values[0]).family != "regression"]
)
def test_the_released_fields_are_written_down_as_they_were(stored):
    spec = spec_of(stored)
    fields = spec.pipeline.maybe(Migration).released().fields
    described = [
        [each.name, each.count, each.integer, *each.limits(spec), each.least_diagonal] for each in fields
    ]
    assert described == stored["fields"]


@pytest.mark.parametrize("stored", having("fingerprint"))
def test_a_spec_keeps_its_fingerprint(stored):
    assert spec_of(stored).fingerprint_at(stored["numerics"]) == stored["fingerprint"]


@pytest.mark.wide
@pytest.mark.parametrize("stored", having("fmu_state"))
def test_a_serialised_fmu_state_resumes_with_the_same_theta(stored):
    with codegen.build(spec_of(stored), on="fmu") as simulated:
        state = bytes.fromhex(stored["fmu_state"])
        for damaged in (state[:-1], state[:7], state[:8] + bytes([state[8] ^ 1]) + state[9:]):
            with pytest.raises(Exception, match="DeSerializeFMUstate"):
                simulated._fmu.resume(damaged, stored["fmu_time"])
        simulated._fmu.resume(state, stored["fmu_time"])
        assert simulated.theta().tolist() == stored["theta"]
