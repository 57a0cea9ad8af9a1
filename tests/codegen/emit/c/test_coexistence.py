"""A module beside other modules, beside the user's own names, and under vendors' compilers."""

import re
import subprocess
from dataclasses import replace

import pytest

from codegen.emit.formats import FormatOptions, generate
from codegen.emit.render.module import module_files
from pyref.families.fixed.family import KINDS as FIXED_KINDS
from tests import specs, state_specs
from tests.equation_specs import TABLES, equation_spec
from tests.support import tool

USERS_OWN = """
#define MOTOR_H
#define ABS(a, b) a
#define SQRT 2
#define AT "AT"
#define TINY RUNAWAY
typedef int bit_view, sample_t;
static int clip, within, checksum, reset, flush, dot;
"""


def compiled(folder, text, *command):
    (folder / "unit.c").write_text(text)
    return subprocess.run([*command, "unit.c"], cwd=folder, capture_output=True, text=True)


def written(spec, folder):
    for name, text in module_files(spec).items():
        (folder / name).write_text(text)
    return f'#include "{spec.name}.c"\n'


SPECS = (
    specs.every_spec()
    | {name: equation_spec(name) for name in TABLES}
    | {f"states-{name}": state_specs.variant(name) for name in ("cell", "shaft")}
    | {f"fixed-{kind}": specs.make(specs.ARX, kind, "fixed") for kind in FIXED_KINDS}
)
QUICK = ("robust-sqrt", "curves", "fixed-robust")


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n in QUICK else pytest.mark.wide) for n in SPECS]
)
def test_two_modules_and_the_users_names_share_one_translation_unit(name, tmp_path):
    """The two have one spec, so any function, type or table without the prefix would be defined twice."""
    spec = SPECS[name]
    includes = [written(replace(spec, name=each), tmp_path) for each in ("motor", "pump")]
    uses = "int main(void) { static motor_t m; static pump_t p; motor_init(&m); pump_init(&p); }"
    done = compiled(tmp_path, USERS_OWN + "".join(includes) + uses, tool("gcc"), "-Werror", "-fsyntax-only")
    assert (done.returncode, done.stderr) == (0, "")
    for text in module_files(replace(spec, name="motor")).values():
        assert all(macro.startswith("MOTOR_") for macro in re.findall(r"#\s*(?:define|undef) (\w+)", text))


@pytest.mark.parametrize("name", ["flt", "dbl", "m"])
def test_a_prefix_makes_no_name_of_the_c_library(name, tmp_path):
    text = "#include <math.h>\n" + written(specs.smallest("nlms", name=name), tmp_path)
    done = compiled(tmp_path, text, tool("gcc"), "-Werror", "-fsyntax-only")
    assert (done.returncode, done.stderr) == (0, "")


KEIL = ("-D__clang__", "-D__ARMCC_VERSION=6220000")


@pytest.mark.parametrize(
    ("macros", "advice"),
    [
        ((*KEIL, "-ffinite-math-only"), "-ffp-mode=full"),
        (KEIL, None),
        (("-U__clang__", "-D__ARMCC_VERSION=5060960"), "--fpmode=ieee_no_fenv"),
        (("-U__clang__", "-D__ARMCC_VERSION=5060960", "-D__FP_IEEE"), None),
        (("-D__TI_STRICT_FP_MODE__=0",), "--fp_mode=strict"),
        (("-D__TI_STRICT_FP_MODE__=1",), None),
    ],
)
def test_a_vendors_compiler_is_told_its_own_flag(macros, advice, tmp_path):
    """No vendor's compiler runs here: gcc's preprocessor is given the macros that theirs define."""
    done = compiled(tmp_path, written(specs.smallest("nlms"), tmp_path), tool("gcc"), "-E", *macros)
    errors = re.findall(r"error: #error (.*)", done.stderr)
    assert [advice in error for error in errors] == [True] * bool(advice)


@pytest.mark.wide
@pytest.mark.parametrize(("vendor", "flag"), [("ARMClang", "-ffp-mode=full"), ("TI", "--fp_mode=strict")])
def test_cmake_passes_a_vendors_flag(vendor, flag, tmp_path):
    (tmp_path / "module").mkdir()
    for name, content in generate(specs.smallest("nlms"), "c", FormatOptions(cmake=True)).items():
        (tmp_path / "module" / name).write_bytes(content)
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.13)
        project(firmware C)
        macro(enable_language)
            set(CMAKE_C_COMPILER_ID {vendor})
        endmacro()
        add_subdirectory(module)
        get_target_property(options estigen_estimator COMPILE_OPTIONS)
        message(STATUS "options: ${{options}}")""")
    done = subprocess.run([tool("cmake"), "-B", "build"], cwd=tmp_path, capture_output=True, text=True)
    assert f"options: {flag}" in done.stdout, done.stderr


@pytest.mark.wide
def test_with_a_16_bit_int_a_large_image_is_read_to_its_end(tmp_path):
    """An MSP430 has a 16-bit int, but can address an image of more than 32,767 bytes."""
    spec = specs.make(16, "window", length=480)
    include = written(spec, tmp_path)
    size = int(re.search(r"IMAGE_BYTES (\d+)", (tmp_path / "estimator.h").read_text())[1])
    assert size > 32767
    warnings = ("-Werror", "-Wconversion", "-Wtautological-constant-out-of-range-compare")
    command = (tool("clang"), "--target=msp430", "-ffreestanding", "-O2", *warnings, "-S", "-emit-llvm")
    done = compiled(tmp_path, include, *command)
    assert (done.returncode, done.stderr) == (0, "")
    restore = re.search(r"(?ms)^define [^\n]*@estimator_restore.*?^}", (tmp_path / "unit.ll").read_text())[0]
    assert "store" in restore.partition("\n")[2] and "unreachable" not in restore
