"""`verify --on` for the emulated cores."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

import codegen
import pyref
from codegen.emit import toolchain
from codegen.emit.options import Options, UnsuitableTargetError
from codegen.prove.targets import open_target
from codegen.prove.targets.cores import CORES
from codegen.prove.verify import verify
from codegen.prove.verify.scenarios import scenarios
from pyref.families import KINDS
from tests import specs
from tests.support import estigen, tool

RLS = ("--estimator", "rls", "--n", 2)


def assert_equal_bits(spec, core, options=None):
    with open_target(spec, core, options) as module:
        verdict = verify(module, scenarios(spec, 0.1, papers=False))
    assert verdict.mismatch is None, str(verdict.mismatch)
    assert verdict.selftest
    assert sum(verdict.steps.values()) > 150


def edited(folder, old, new):
    """A generated module with one change."""
    assert estigen("generate", *RLS, "-o", folder).code == 0
    source = folder / "estimator.c"
    assert old in source.read_text()
    source.write_text(source.read_text().replace(old, new))
    return folder


def with_init_doing(folder, statement):
    opening = "void estimator_init(estimator_t *self)\n{"
    return edited(folder, opening, opening + statement)


@pytest.mark.wide
@pytest.mark.parametrize("core", CORES)
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_is_exact_in_float32(kind, core):
    assert_equal_bits(specs.typical(kind), core)


@pytest.mark.wide
@pytest.mark.parametrize("core", ["cortex-m7", "rv32imac"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_is_exact_in_float64(kind, core):
    assert_equal_bits(specs.typical(kind, "float64"), core)


@pytest.mark.wide
@pytest.mark.parametrize(
    ("core", "cc", "flags", "variant"),
    [
        ("cortex-m4f", "arm-none-eabi-gcc", "-O3 -ffast-math -flto", "rls-sqrt"),
        ("cortex-m4f", "arm-none-eabi-gcc", "-Os", "robust-regression"),
        ("cortex-m7", "arm-none-eabi-gcc", "-O0", "rls-outputs"),
        ("cortex-m0plus", "arm-none-eabi-gcc", "-Os", "rls-sqrt"),
        ("cortex-m7", "clang", "-O2", "rls-sqrt"),
        ("rv32imfc", "clang", "-Os", "rls-looped"),
        ("atmega328p", "avr-gcc", "-O2 -flto", "rls-sqrt"),
        ("atmega328p", "avr-gcc", "-Os -flto", "rls-sqrt"),  # as Arduino builds
        ("atmega328p", "avr-gcc", "-O2", "rls-sqrt"),
    ],
)
def test_the_users_compiler_is_exact(core, cc, flags, variant):
    assert_equal_bits(specs.variant(variant), core, Options(tool(cc), tuple(flags.split())))


@pytest.mark.wide
@pytest.mark.parametrize("variant", specs.VARIANTS)
def test_every_variant_is_exact_with_16_bit_ints_and_tables_in_ram(variant):
    assert_equal_bits(specs.variant(variant), "atmega328p")


def test_a_core_has_the_oracles_interface():
    spec = specs.typical("robust")
    u, y = np.random.default_rng(0).standard_normal((2, 50))
    with codegen.build(spec, on="cortex-m4f") as module:
        oracle = pyref.build(spec)
        assert module.run(u, y).theta.tobytes() == oracle.run(u, y).theta.tobytes()
        assert module.save() == oracle.save()


def test_the_command_says_that_it_emulates_and_names_the_compiler():
    done = estigen("verify", *RLS, "--on", "cortex-m4f")
    assert done.code == 0
    assert "cortex-m4f: equal bits" in done.out
    assert "emulated; built with ziglang" in done.out


@pytest.mark.wide
def test_fused_arithmetic_is_caught():
    done = estigen("verify", *RLS, "--on", "cortex-m7", "--cflags", "-ffp-contract=fast", "--json")
    assert done.code == 1
    assert done.json["mismatch"]["ulp"] >= 1
    assert done.json["selftest"] is False
    assert "soft float" not in str(done.json["remarks"])


@pytest.mark.wide
@pytest.mark.parametrize(("core", "library"), [("cortex-m0plus", "compiler-rt"), ("atmega328p", "avr-libc")])
def test_a_mismatch_in_soft_float_names_the_library(tmp_path, core, library):
    folder = edited(tmp_path, "_P0 10000.0f", "_P0 10000.001f")
    done = estigen("verify", "--source", folder, "--on", core)
    assert done.code == 1
    assert "FAILED: first mismatch" in done.out
    assert library in done.out


@pytest.mark.parametrize("core", ["cortex-m4f", pytest.param("atmega328p", marks=pytest.mark.wide)])
@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("while (1) {}", "did not return"),
        ("((void (*)(void))0x7FFF)();", "crashed"),
    ],
)
def test_a_broken_module_ends_with_a_message(tmp_path, core, statement, message):
    done = estigen("verify", "--source", with_init_doing(tmp_path, statement), "--on", core)
    assert done.code == 2
    assert f"the module {message}" in done.err


def test_float64_on_avr_is_refused_with_the_reason():
    done = estigen("verify", *RLS, "--precision", "float64", "--on", "atmega328p")
    assert done.code == 2
    assert "double has only 32 bits" in done.err


@pytest.mark.parametrize(
    ("n", "unroll", "reason"),
    [
        (40, False, "its state takes"),
        pytest.param(26, False, "the stack overflows", marks=pytest.mark.wide),
        pytest.param(20, True, "bytes of flash", marks=pytest.mark.wide),
    ],
)
def test_a_module_too_large_for_the_part_is_said_to_be_so(n, unroll, reason):
    with pytest.raises(UnsuitableTargetError, match=f"too large for atmega328p.*{reason}"):
        assert_equal_bits(specs.make(n, "rls", unroll=unroll), "atmega328p")


@pytest.mark.wide
def test_a_module_with_no_room_for_its_image_is_verified_without_it():
    done = estigen("verify", "--estimator", "rls", "--n", 20, "--on", "atmega328p")
    assert done.code == 0
    assert "save and restore were not run" in done.out


@pytest.mark.wide
def test_libgccs_inexact_addition_is_reported_with_its_cause(tmp_path):
    x, y = float.fromhex("0x1.7ff4976f1a860p-19"), float.fromhex("0x1.000000000000cp+14")
    log = tmp_path / "log.csv"
    log.write_text(f"x,y\n{x!r},{y!r}\n")
    spec = ("--estimator", "rls", "--n", 1, "--precision", "float64", "--set", "estimator.theta0=1")
    command = ("verify", *spec, "--log", log, "--x", "x", "--y", "y", "--cc", tool("arm-none-eabi-gcc"))
    assert estigen(*command, "--on", "cortex-m7").code == 0
    done = estigen(*command, "--on", "cortex-m4f")
    assert done.code == 1
    assert "libgcc, whose addition can be 1 ulp off" in done.out


def test_a_compiler_for_another_processor_is_refused():
    done = estigen("verify", *RLS, "--on", "rv32imac", "--cc", tool("gcc"))
    assert done.code == 2
    assert "not for rv32imac" in done.err


def test_all_names_the_cores_that_have_no_compiler(monkeypatch):
    which = shutil.which
    monkeypatch.setattr(toolchain, "zig", lambda: None)
    monkeypatch.setattr(shutil, "which", lambda name: None if name.endswith("-gcc") else which(name))
    done = estigen("verify", *RLS, "--on", "all", "--json")
    assert done.code == 0
    assert "host" in [target["target"] for target in done.json["targets"]]
    assert set(CORES) <= set(done.json["not_run"])
    assert ".[mcu]" in done.json["not_run"]["rv32imac"]
    assert "apt install" in done.json["not_run"]["atmega328p"]


def test_a_missing_emulator_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "unicorn", None)
    done = estigen("verify", *RLS, "--on", "cortex-m4f")
    assert done.code == 2
    assert ".[mcu]" in done.err


def test_the_table_of_targets_loads_no_emulator():
    code = "import sys, codegen.prove.targets; sys.exit(bool({'unicorn', 'elftools'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
