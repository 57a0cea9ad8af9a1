"""The generated C under hostile input: sanitizers, floating-point traps and branch coverage."""

import json
import subprocess

import numpy as np
import pytest

import codegen
import pyref
from codegen.prove.verify.scenarios import plant, scenarios
from pyref.core.layout import state_dtype
from pyref.core.script import Op, Script, operations, sample_width
from pyref.families import KINDS
from tests.driver import arbitrary_bits, build_driver, drive, hostile_images, hostile_script, released_images
from tests.specs import every_spec, make, typical
from tests.support import tool

GUARDED = [name for name in every_spec() if name != "rls-printed"]


def cases(names, quick):
    return [pytest.param(name, marks=() if name in quick else pytest.mark.wide) for name in names]


def assert_finite(states):
    for field in states.dtype.names:
        assert np.isfinite(states[field]).all(), field


def assert_never_traps(spec, folder, steps):
    build_driver(spec, folder, tool("gcc"), "-O0", trap_safe=True)
    script = hostile_script(spec, np.random.default_rng(1), steps)
    trapping = drive(spec, folder, script)
    plain = codegen.build(spec)._replay(script, state_dtype(spec).itemsize)
    assert not trapping["traps"].any(), f"step {trapping['traps'].argmax()}"
    assert_finite(trapping["state"])
    assert np.array_equal(trapping["status"], plain.status)
    assert trapping["state"].tobytes() == plain.states.tobytes()


@pytest.mark.parametrize("precision", ["float32", pytest.param("float64", marks=pytest.mark.wide)])
@pytest.mark.parametrize("name", cases(GUARDED, KINDS))
def test_testing_first_never_traps_and_decides_as_testing_afterwards_does(name, precision, tmp_path):
    assert_never_traps(every_spec(precision)[name], tmp_path, 10_000 if "window" in name else 60_000)


@pytest.mark.wide
@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("rw-rls", {"eps0": 1e-18}),
        ("rw-rls", {"eps0": 1e-18, "directional": True}),
        ("rw-rls", {"eps0": 1e-18, "form": "sqrt"}),
        ("rw-rls", {"eps0": 1e-18, "form": "covariance"}),
        ("kalman", {"r1": 1e12, "r2": 1e-18}),
        ("riv", {"weight": "la", "e_min": 1e-18, "warmup": 30}),
        ("robust", {}),
    ],
)
def test_no_trap_at_the_ends_of_the_ranges(kind, keys, tmp_path):
    assert_never_traps(make(24, kind, p0=1e12, guards={"input_limit": 1e10}, **keys), tmp_path, 20_000)


def test_the_trap_check_sees_an_overflow(tmp_path):
    spec = typical("rls")
    build_driver(spec, tmp_path, tool("gcc"), "-O0")
    assert drive(spec, tmp_path, hostile_script(spec, np.random.default_rng(1), 60_000))["traps"].any()


@pytest.mark.parametrize("name", cases(every_spec(), ["robust"]))
def test_sanitizers_find_nothing_in_arbitrary_samples_and_images(name, tmp_path):
    spec = every_spec("float64" if name.endswith(("sqrt", "s")) else "float32")[name]
    assert_sanitizers_find_nothing(spec, tmp_path, stays_finite=name in GUARDED)


def assert_sanitizers_find_nothing(spec, tmp_path, stays_finite=True):
    rng = np.random.default_rng(2)
    build_driver(
        spec,
        tmp_path,
        tool("gcc"),
        "-fsanitize=address,undefined,float-cast-overflow",
        "-fno-sanitize-recover",
    )
    script = arbitrary_bits(spec, rng, 2000) + Script.of(spec, Op.SELFTEST)
    if stays_finite:
        assert_finite(drive(spec, tmp_path, script)["state"])
    images = list(hostile_images(spec, rng, 400))
    restored = drive(spec, tmp_path, script, images)["restored"][::4][: len(images)]
    oracle = pyref.build(spec)
    assert restored.tolist() == [oracle.restore(image) for image in images]
    assert 0 < restored.sum() < len(images)


def stuck_sensor(spec, rng):
    """Long enough for the quantities to be trusted. Then the reading stands still until learning stalls."""
    script = plant(spec, rng, 1200)
    reading = sample_width(spec) - 1
    script.rows[1000:, reading] = script.rows[1000, reading]
    return script


@pytest.mark.parametrize("kind", cases(KINDS, ["rls"]))
def test_bit_for_bit_scripts_take_95_percent_of_the_branches(kind, tmp_path):
    # A short window, so that the forged images reach every word of its state.
    assert_branches_are_taken(typical(kind, **({"length": 6} if kind == "window" else {})), tmp_path)


def assert_branches_are_taken(spec, tmp_path):
    rng = np.random.default_rng(3)
    build_driver(spec, tmp_path, tool("gcc"), "-O0", "--coverage")
    size = state_dtype(spec).itemsize
    scripts = [script for _, script in scenarios(spec, papers=False)]
    scripts += [hostile_script(spec, rng, 4000), Script.of(spec, Op.SELFTEST)]
    scripts += [plant(spec, rng, 1500)] if getattr(spec.pipeline, "scheduled", False) else []
    if spec.quantities:  # and thetas at which they are not defined
        thetas = Script.of(spec, Op.SET_THETA, rng.choice([0, -1, 1, 1e9, 1e-12, 1e-30], (300, spec.n)))
        scripts += [script.each_followed_by(Op.READ) for script in (plant(spec, rng, 300), thetas)]
        scripts += [stuck_sensor(spec, rng).each_followed_by(Op.READ)]
    for script in scripts:
        script = script[np.isin(script.ops, list(operations(spec)))]
        records, expected = drive(spec, tmp_path, script), pyref.build(spec)._replay(script, size)
        assert records["state"].tobytes() == expected.states.tobytes()
        assert np.array_equal(records["status"], expected.status)
    # No negative numbers: the unrolled code tests a sum of variances, which a forged one could cancel.
    images, oracle = [*hostile_images(spec, rng, 400, 31), *released_images(spec)], pyref.build(spec)
    script = plant(spec, rng, 4 * len(images))
    records = drive(spec, tmp_path, script, images)
    for index, image in enumerate(images):
        steps = slice(4 * index, 4 * index + 4)
        assert records["restored"][steps.start] == oracle.restore(image)
        assert records["state"][steps].tobytes() == oracle._replay(script[steps], size).states.tobytes()

    command = [tool("gcov"), "-b", "--json-format", "--stdout", "driver-estimator.gcda"]
    report = json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout)
    lines = next(file["lines"] for file in report["files"] if file["file"] == "estimator.c")
    text = (tmp_path / "estimator.c").read_text().splitlines()
    taken = [
        (branch["count"] > 0, text[line["line_number"] - 1]) for line in lines for branch in line["branches"]
    ]
    share = np.mean([hit for hit, _ in taken])
    print(f"{spec.kind}: {share:.1%} of {len(taken)} branches")
    assert share >= 0.95, "\n".join(line for hit, line in taken if not hit)
