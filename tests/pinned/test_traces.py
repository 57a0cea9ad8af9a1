"""The bits of every result are pinned, and change only with a spec's numerics version.

numerics-1.json began as release 1412fdb's own hashes. UPDATE_PINS=1 adds those that are missing.
"""

import json
import os
from pathlib import Path

import pytest

import pyref
from pyref.families import KINDS
from tests import fixed_point, state_specs
from tests.count_specs import count_spec
from tests.equation_specs import equation_spec
from tests.pinned.trace import trace_hash
from tests.specs import every_spec, smallest


def pins_file(version):
    return Path(__file__).with_name(f"numerics-{version}.json")


def pins(version):
    return json.loads(pins_file(version).read_text()) if pins_file(version).exists() else {}


def matrix():
    """Today's specs, and over them those that were ever pinned, as they were written then."""
    specs = {}
    for precision in ("float32", "float64"):
        named = every_spec(precision) | {f"{kind}-1": smallest(kind, precision) for kind in KINDS}
        specs |= {f"{name}/{precision}": spec.to_dict() for name, spec in named.items()}
    specs |= {f"{name}/fixed": fixed_point.variant(name).to_dict() for name in fixed_point.VARIANTS}
    for name in ("axis", "two-equations", "operators", "curves"):
        precision = "float64" if name == "two-equations" else "float32"
        specs[f"equation-{name}/{precision}"] = equation_spec(name, precision).to_dict()
    for name in ("pmsm", "small"):
        specs[f"equation-counts-{name}/float32"] = count_spec(name).to_dict()
    for name, precision in (("cell", "float32"), ("hot-end", "float64"), ("shaft", "float32")):
        specs[f"states-{name}/{precision}"] = state_specs.variant(name, precision).to_dict()
    for path in sorted(Path(__file__).parent.glob("numerics-*.json"), reverse=True):
        specs |= {name: pin["spec"] for name, pin in json.loads(path.read_text()).items()}
    return specs


def assert_pinned(name, spec):
    version = spec.pipeline.numerics_version
    found = {"trace": trace_hash(pyref.build(spec)), "fingerprint": spec.fingerprint}
    table = pins(version)
    if name not in table and os.environ.get("UPDATE_PINS"):
        table[name] = found | {"spec": spec.to_dict()}
        lines = (f"{json.dumps(key)}: {json.dumps(pin)}" for key, pin in table.items())
        pins_file(version).write_text("{\n" + ",\n".join(lines) + "\n}\n")
    assert name in table, f"no hash at numerics version {version}; UPDATE_PINS=1 adds it"
    assert found == {key: table[name][key] for key in found}, "its bits changed, so raise numerics_version"


@pytest.mark.parametrize(("name", "tables"), matrix().items(), ids=matrix())
def test_the_whole_trace_has_its_pinned_hash(name, tables):
    assert_pinned(name, pyref.load_spec(tables))
