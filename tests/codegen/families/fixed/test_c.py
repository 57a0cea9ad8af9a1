"""The fixed-point C: equal bits, no undefined behaviour, no float or division, and its cost."""

import json
import re
import struct
import subprocess
import zlib

import numpy as np
import pytest

import codegen
import pyref
from codegen.emit.options import Options
from codegen.emit.render.module import module_files
from codegen.prove.targets.cores import CORES
from codegen.prove.verify import verify
from codegen.prove.verify.scenarios import plant, scenarios
from pyref import Status
from pyref.core.image import offsets
from pyref.core.script import Op, Script, operations, row_width
from tests.codegen.emit.c.test_quality import STRICT, misra_findings, run
from tests.codegen.emit.test_firmware_formats import for_uno, run_example, uno  # noqa: F401 (uno is a fixture)
from tests.codegen.prove.test_cores import assert_equal_bits
from tests.driver import build_driver, drive, write_module
from tests.fixed_point import INSTRUCTIONS, LOOPED, ON_DEMAND, VARIANTS, cost, fixed, variant
from tests.hil_rig import Board
from tests.specs import ARX, assert_exact
from tests.support import ROOT, estigen, tool

IN_HALVES = "-DESTIMATOR_WIDE_MULTIPLY=0"
# The operator ->* binds almost as tightly as a cast.
CHECKED_CAST = """
#include <stdlib.h>
template <class T> struct Checked {
    template <class V> T operator->*(V value) {
        if ((long long)(T)value != (long long)value) abort();
        return (T)value;
    }
};
"""


def variants(*quick):
    return [pytest.param(name, marks=() if name in quick else pytest.mark.wide) for name in VARIANTS]


@pytest.mark.parametrize("name", variants("robust", "rls-on-demand"))
def test_equal_bits_on_the_host(name):
    assert_exact(variant(name), papers=name == "robust")


@pytest.mark.wide
@pytest.mark.parametrize(
    ("core", "name", "cc"),
    [
        *((core, "robust", None) for core in CORES),
        ("atmega328p", "rls-on-demand", None),
        ("cortex-m0plus", "rls", "arm-none-eabi-gcc"),
        ("cortex-m3", "robust-ar", "arm-none-eabi-gcc"),
        ("qemu:microbit", "rls-on-demand", None),
    ],
)
def test_equal_bits_on_every_core_and_over_the_serial_link(core, name, cc):
    assert_equal_bits(variant(name), core, Options(cc and tool(cc)))


def arbitrary_script(spec, rng, steps):
    """Every call but the self-test, with counts of every size, and arguments of any bits."""
    shape = steps, row_width(spec)
    script = Script.raw(spec, Op.UPDATE, rng.integers(-32768, 32768, shape) >> rng.integers(0, 16, shape))
    script.rows[rng.random(shape) < 0.01] = -32768
    others = np.flatnonzero(rng.random(steps) < 0.1)
    script.ops[others] = rng.choice(sorted(operations(spec) - {Op.SELFTEST}), len(others))
    setters = np.isin(script.ops, [Op.SET_THETA, Op.TUNE])
    script.rows[setters] = (rng.integers(-(2**31), 2**31, shape) >> rng.integers(0, 10, shape))[setters]
    return script


def forged_images(spec, rng, count):
    """With a right checksum. Each field is anywhere in its range, often at an end, and seldom past one."""
    places, oracle = offsets(spec), pyref.build(spec)
    for _ in range(count):
        image = bytearray(oracle.save())
        for field in spec.pipeline.fields:
            if field.saved:
                low, high = field.limits(spec)
                low, high = spec.pipeline.tuning.stored_limits if low is None else (low, high)
                values = np.where(
                    rng.random(field.count) < 0.4,
                    rng.choice([low, high], field.count),
                    rng.integers(low, high + 1, field.count),
                )
                if rng.random() < 0.04:
                    values[-1] = rng.choice([low - 1, high + 1, -(2**31)])
                struct.pack_into(f"<{field.count}i", image, places[field.name], *values.tolist())
        yield bytes(image[:-4]) + struct.pack("<I", zlib.crc32(image[:-4]))


def damaged_images(spec):
    """With a bit flipped in the tag, the layout or the last field. The first two have a right checksum."""
    whole = pyref.build(spec).save()
    for at in (0, 4, len(whole) - 8):
        image = bytearray(whole[:-4])
        image[at] ^= 1
        yield bytes(image) + (struct.pack("<I", zlib.crc32(image)) if at <= 4 else whole[-4:])


def assert_equal_on_hostile_input(spec, folder):
    rng, size = np.random.default_rng(4), pyref.build(spec)._state_dtype.itemsize
    script = arbitrary_script(spec, rng, 1500) + Script.raw(spec, Op.SELFTEST)
    records, expected = drive(spec, folder, script), pyref.build(spec)._replay(script, size)
    assert records["state"].tobytes() == expected.states.tobytes()
    assert np.array_equal(records["status"], expected.status)

    images, oracle = [*forged_images(spec, rng, 300), *damaged_images(spec)], pyref.build(spec)
    script = arbitrary_script(spec, rng, 4 * len(images))
    records = drive(spec, folder, script, images)
    for index, image in enumerate(images):
        steps = slice(4 * index, 4 * index + 4)
        assert records["restored"][steps.start] == oracle.restore(image)
        assert records["state"][steps].tobytes() == oracle._replay(script[steps], size).states.tobytes()
    assert len(images) / 2 < records["restored"][::4].sum() < len(images)
    assert not records["restored"][::4][-3:].any()
    assert (records["status"][script.ops == Op.UPDATE] & Status.RESTARTED).any()


@pytest.mark.parametrize("name", variants("robust"))
def test_sanitizers_find_nothing_and_the_bits_are_equal_on_arbitrary_samples_and_images(name, tmp_path):
    halves = [IN_HALVES] * (name != "robust-regression")
    flags = "-fsanitize=address,undefined", "-fno-sanitize-recover"
    build_driver(variant(name), tmp_path, tool("gcc"), *halves, *flags)
    assert_equal_on_hostile_input(variant(name), tmp_path)


@pytest.mark.wide
@pytest.mark.parametrize("name", ["robust-ar", "rls"])
def test_no_conversion_to_a_signed_type_changes_a_value(name, tmp_path):
    """That would be implementation-defined, which UBSan allows. Each cast is checked at its narrowest."""
    spec = variant(name)
    write_module(spec, tmp_path)
    source = (tmp_path / "estimator.c").read_text()
    checked, casts = re.subn(r"\(int(?:_fast)?(8|16|32)_t\)", r"Checked<int\1_t>()->*", source)
    assert casts > 20
    (tmp_path / "checked.cpp").write_text(CHECKED_CAST + checked.replace("int_fast16_t", "int16_t"))
    run(tmp_path, tool("g++"), IN_HALVES, "-c", "checked.cpp")
    sources = "checked.o", "estigen_replay.c", ROOT / "tests/c_src/driver.c"
    run(tmp_path, tool("gcc"), "-I.", *sources, "-lm", "-o", "driver")
    assert_equal_on_hostile_input(spec, tmp_path)


@pytest.mark.wide
def test_the_scripts_take_95_percent_of_the_branches(tmp_path):
    spec = fixed(ARX, "robust", code=LOOPED)
    build_driver(spec, tmp_path, tool("gcc"), "-O0", "--coverage", IN_HALVES, "-Dalways_inline=unused")
    for _, script in scenarios(spec, papers=False):
        drive(spec, tmp_path, script)
    assert_equal_on_hostile_input(spec, tmp_path)
    report = json.loads(run(tmp_path, tool("gcov"), "-b", "-j", "--stdout", "driver-estimator.gcda"))
    lines = next(file["lines"] for file in report["files"] if file["file"] == "estimator.c")
    taken = [(line["line_number"], branch["count"] > 0) for line in lines for branch in line["branches"]]
    assert np.mean([hit for _, hit in taken]) >= 0.95, [line for line, hit in taken if not hit]


def test_theta_on_demand_gives_the_same_bits_however_seldom_it_is_read(tmp_path):
    spec = fixed(ARX, code=ON_DEMAND)
    script = plant(spec, np.random.default_rng(0), 200)
    script.rows[[60, 61, 130], 1] = -32768
    write_module(spec, tmp_path)
    (tmp_path / "main.c").write_text("""
        #include <stdio.h>
        #include "estimator.h"
        int main(void) { estimator_t e, copy; short u, y; unsigned char image[ESTIMATOR_IMAGE_BYTES];
            estimator_init(&e);
            while (scanf("%hd %hd", &u, &y) == 2) estimator_update(&e, &u, y);
            estimator_save(&e, image);
            copy = e;
            estimator_reset_covariance(&copy);
            for (int i = 0; i < 4; i++) printf("%d %d ", estimator_theta(&e)[i], estimator_theta(&copy)[i]);
            return !estimator_restore(&copy, image); }""")
    run(tmp_path, tool("gcc"), "main.c", "estimator.c")
    samples = " ".join(map(str, script.rows[:, :2].ravel()))
    printed = subprocess.run(tmp_path / "a.out", input=samples, capture_output=True, text=True, check=True)
    eager = pyref.build(fixed(ARX))
    eager._replay(script, 0)
    theta = eager.state()["theta"]
    eager.reset_covariance()
    assert list(map(int, printed.stdout.split())) == np.c_[theta, eager.state()["theta"]].ravel().tolist()


@pytest.mark.parametrize(
    "compiler",
    ["gcc", *(pytest.param(each, marks=pytest.mark.wide) for each in ("clang", "avr-gcc -mmcu=atmega328p"))],
)
def test_no_warning_no_float_and_no_division(compiler, tmp_path):
    program, *flags = compiler.split()
    for name in VARIANTS:
        write_module(variant(name), tmp_path)
        run(tmp_path, tool(program), *flags, *STRICT, "-fsyntax-only", "estimator.c")
        code = re.sub(r"/\*.*?\*/", "", module_files(variant(name))["estimator.c"], flags=re.DOTALL)
        assert not re.search(r"float|double|[/%]|\d\.\d", code), name


@pytest.mark.wide
def test_misra_finds_only_the_documented_deviations(tmp_path):
    for file, text in module_files(variant("robust-ar")).items():
        (tmp_path / file).write_text(text)
    documented = {"2.5", "8.7", "8.9", "11.5", "19.2"} | {"10.1", "10.7", "10.8"}
    assert {"10.1"} <= dict(misra_findings(tmp_path)).keys() <= documented


@pytest.mark.parametrize("name", variants("rls-on-demand"))
def test_the_example_finds_its_plant(name):
    estimate, truth = run_example(variant(name))
    assert estimate == pytest.approx(truth, rel=0.1, abs=0.15)


@pytest.mark.wide
def test_the_arduino_library_and_the_agent_run_on_an_emulated_uno(uno, tmp_path):  # noqa: F811
    flags = "--name", "motor", "--arx", "2,2,1", "--precision", "fixed"
    estigen("generate", *flags, "--format", "arduino", "-o", tmp_path / "libraries")
    firmware, _ = for_uno(tmp_path / "libraries/motor/examples/motor_example/motor_example.ino", tmp_path)
    with subprocess.Popen([uno, firmware], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as board:
        lines = [board.stdout.readline() for _ in range(15)]
        board.kill()
    assert lines[0] == "self-test passed\n"
    estimate = [float(item.partition(":")[2]) for item in lines[-1].split()]
    assert estimate == pytest.approx([-0.5, 0.25, 1.0, 0.5], abs=0.02)

    estigen("generate", *flags, "--format", "hil", "-o", tmp_path / "agent")
    firmware, _ = for_uno(tmp_path / "agent/ports/arduino/motor_hil/motor_hil.ino", tmp_path / "agent")
    spec = fixed(ARX, "robust", name="motor")
    with Board(uno, firmware) as board, codegen.build(spec, on=board.target) as device:
        verdict = verify(device, scenarios(spec, 0.05, papers=False))
        assert verdict.passed and verdict.selftest, verdict.mismatch
        assert pyref.build(spec).restore(device.save())


@pytest.mark.parametrize(
    "arguments",
    [
        *(("generate", "--format", each, "-o", "unwritten") for each in ("st", "plcopen", "scl", "fmu")),
        *(("verify", "--on", each) for each in ("st", "fmu", "iec2c")),
    ],
)
def test_a_format_or_target_that_fixed_point_lacks_is_refused(arguments):
    done = estigen(*arguments, "--n", 2, "--precision", "fixed")
    assert done.code == 2
    assert re.search(r'fixed point has no .* Use .*precision = "float32"', done.err)


@pytest.mark.wide
@pytest.mark.parametrize("core", INSTRUCTIONS)
def test_instructions_and_flash(core):
    for n, limit in INSTRUCTIONS[core].items():
        unrolled = cost(fixed(n), core)
        assert unrolled.instructions_mean <= limit
        assert unrolled.flash_with_library_bytes == unrolled.flash_bytes
        assert (core, n) != ("cortex-m0plus", 4) or unrolled.instructions_max <= 1700
    looped = cost(fixed(8, code=LOOPED), core)
    assert looped.flash_with_library_bytes == looped.flash_bytes < 2000


@pytest.mark.wide
def test_cycles_on_the_avr_and_the_cost_of_robust():
    assert cost(fixed(4, code=ON_DEMAND), "atmega328p").cycles_mean <= 10_000
    robust, rls = (cost(fixed(ARX, kind), "cortex-m0plus").instructions_mean for kind in ("robust", "rls"))
    assert robust <= 1.6 * rls
