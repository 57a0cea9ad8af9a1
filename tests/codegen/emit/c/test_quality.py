"""What a firmware reviewer checks: warnings, linkage, symbols and MISRA."""

import re
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyref
from codegen.emit.render.constants import digits
from codegen.emit.render.module import module_files
from pyref.families import KINDS
from pyref.precision import PRECISIONS
from tests.driver import write_module
from tests.equation_plants import spec_of
from tests.specs import ARX, every_spec, make, smallest, typical
from tests.support import ROOT, tool

STRICT = [
    "-std=c99",
    "-pedantic",
    "-Wall",
    "-Wextra",
    "-Wconversion",
    "-Wdouble-promotion",
    "-Wshadow",
    "-Werror",
]


def run(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def all_specs():
    return every_spec() | {f"{kind}-1": smallest(kind, "float64") for kind in KINDS}


@pytest.mark.parametrize(
    ("compiler", "level"),
    [
        ("gcc", "-O0"),
        *(pytest.param(*case, marks=pytest.mark.wide) for case in [("gcc", "-O2"), ("clang", "-O0")]),
    ],
)
def test_no_warning_no_allocator_and_no_writable_global(compiler, level, tmp_path):
    for name, spec in all_specs().items():
        write_module(spec, tmp_path)
        run(tmp_path, tool(compiler), *STRICT, level, "-fno-stack-protector", "-c", "estimator.c")
        for kind, symbol in re.findall(
            r"(\w) (\S+)$", run(tmp_path, tool("nm"), "estimator.o"), re.MULTILINE
        ):
            assert kind in "TtrU", (name, symbol)
            assert kind != "U" or symbol in ("sqrtf", "sqrt", "memset", "memcpy", "memmove"), (name, symbol)
            assert kind != "T" or symbol.startswith("estimator_"), (name, symbol)


def test_two_modules_link_into_one_cpp_program(tmp_path):
    for spec in (typical("robust", name="motor"), make(3, "kalman", "float64", name="cell")):
        write_module(spec, tmp_path)
    (tmp_path / "main.cpp").write_text("""
        #include "motor.h"
        #include "cell.h"
        int main() {
            motor_t motor; cell_t cell;
            const double x[CELL_N] = {1, 0, 0};
            if (!motor_selftest(&motor) || !cell_selftest(&cell)) return 1;
            if (cell_update(&cell, x, 2.0) != CELL_OK) return 2;
            if (cell_variance(&cell, -1) != 0 || cell_variance(&cell, CELL_N) != 0) return 3;
            return cell_theta(&cell)[0] > 1.99 && cell_residual(&cell) == 2.0 ? 0 : 4;
        }""")
    run(tmp_path, tool("gcc"), "-O2", "-c", "motor.c", "cell.c")
    run(tmp_path, tool("g++"), "-Wall", "-Wextra", "-Werror", "main.cpp", "motor.o", "cell.o", "-o", "both")
    assert run(tmp_path, tmp_path / "both") == ""


def test_what_is_not_called_costs_nothing(tmp_path):
    write_module(typical("robust"), tmp_path)
    (tmp_path / "main.c").write_text("""
        #include "estimator.h"
        int main(void) { estimator_t e; float u = 1;
            estimator_init(&e); return (int)estimator_update(&e, &u, u); }""")
    run(tmp_path, tool("gcc"), "-Os", "-ffunction-sections", "-Wl,--gc-sections", "main.c", "estimator.c")
    symbols = run(tmp_path, tool("nm"), "a.out")
    assert "estimator_update" in symbols
    assert not re.search("selftest|save|restore|checksum|variance\n(?<!covariance\n)", symbols)


@pytest.mark.parametrize(
    "name", ["reset", "follow", "cap", "at", "p", "min", "input", "theta", "bit", "level", "end"]
)
def test_a_name_cannot_clash_with_the_modules_own_symbols(name, tmp_path):
    write_module(make(ARX | {"highpass": 9}, "robust", name=name, guards={"stability": True}), tmp_path)
    assert run(tmp_path, tool("gcc"), *STRICT, "-fsyntax-only", f"{name}.c") == ""


@pytest.mark.parametrize(
    "unused", ["sin({})^0", "(exp({0})/{0})^0", "{}^0", "(sqrt({0})*sqrt({0}))^0", "log({0})^-0*2"]
)
@pytest.mark.parametrize("compiler", ["gcc", pytest.param("clang", marks=pytest.mark.wide)])
def test_a_part_that_is_never_used_gives_no_warning(compiler, unused, tmp_path):
    of_signal, of_parameter = unused.format("x"), unused.format("a")
    equation = f"y = a*{of_signal} + b*delay({of_signal}, 2) + x*{of_parameter}"
    parameters = {"a": {"guess": 1}, "b": {"guess": 1}}
    for tables in (
        spec_of(equation, "x y", parameters, 0.01) | {"outputs": {"one": of_parameter}},
        {"model": {"n": 2}, "estimator": {"kind": "nlms"}, "outputs": {"one": unused.format("theta1")}},
    ):
        write_module(pyref.load_spec(tables), tmp_path)
        assert run(tmp_path, tool(compiler), *STRICT, "-c", "estimator.c") == ""


@pytest.mark.parametrize("precision", ["float32", "fixed"])
def test_the_algorithm_comes_first_then_saving_and_then_the_self_test(precision):
    source = module_files(typical("robust", precision))["estimator.c"]
    marks = ["The algorithm ==", "_update(", "_within(", "Saving and restoring ==", "_save(", "_restore("]
    places = [source.index(mark) for mark in (*marks, "The self-test ==", "_draw(", "_selftest(")]
    assert max(places[1:3]) < places[3] and places[0] < min(places[1:3])
    assert places[3:] == sorted(places[3:])


def test_the_table_of_saved_fields_takes_no_ram_on_an_avr(tmp_path):
    write_module(typical("robust"), tmp_path)

    def section(*flags):
        run(tmp_path, tool("avr-gcc"), "-mmcu=atmega328p", "-Wall", "-Werror", *flags, "-c", "estimator.c")
        symbols = run(tmp_path, tool("avr-objdump"), "-t", "estimator.o")
        return re.search(r"(\.\w+)\S*\s+\w+ ESTIMATOR_SAVED_FIELDS", symbols)[1]

    assert section("-std=gnu11") == ".progmem"
    assert section("-std=c99") == section("-std=gnu11", "-DESTIGEN_PLAIN_C") == ".rodata"


def test_a_description_stays_text(tmp_path):
    text = 'a */ #error x /* ??/\n\\ "é" 😀 (* END SPEC\nestigen:0123456789abcdef'
    spec = pyref.load_spec({"description": text, "model": {"n": 2}})
    write_module(spec, tmp_path)
    run(tmp_path, tool("gcc"), *STRICT, "-fsyntax-only", "estimator.c")
    assert (tmp_path / "estimator.c").read_text().isascii()


@given(
    st.floats(allow_nan=False, allow_infinity=False, width=32),
    st.floats(allow_nan=False, allow_infinity=False),
)
def test_literals_read_back_to_the_same_bits(single, double):
    assert np.float32(digits(single, PRECISIONS["float32"])).tobytes() == np.float32(single).tobytes()
    assert float(digits(double, PRECISIONS["float64"])).hex() == double.hex()


def test_the_same_spec_gives_the_same_bytes():
    spec = typical("robust")
    assert module_files(spec) == module_files(pyref.load_spec(spec.to_dict()))


def misra_findings(folder):
    command = [
        tool("cppcheck"),
        "--addon=misra",
        "--enable=style",
        "--std=c99",
        "-q",
        "--template={id} {file}:{line} {code}",
    ]
    done = subprocess.run(
        [*command, "-U__GNUC__", "-DFLT_RADIX=2", "-DFLT_MANT_DIG=24", "-DDBL_MANT_DIG=53", "."],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout
    return re.findall(
        r"^(?:misra-c2012-|(?=misra|syntax|internal|preprocessor))(\S+) (.*)", done.stderr, re.MULTILINE
    )


@pytest.mark.wide
@pytest.mark.parametrize(
    "name",
    [
        *KINDS,
        "rls-looped",
        "rls-lazy",
        "rls-lazy-arx",
        "rls-outputs",
        "rls-covariance",
        "rpem-general",
        "robust-directional",
        "rls-bounds",
        "minmax-quadratic",
        "kalman-transition",
        "rw-rls-sqrt",
    ],
)
def test_misra_finds_only_the_documented_deviations(name, tmp_path):
    for file, text in module_files(every_spec("float64" if "-" in name else "float32")[name]).items():
        (tmp_path / file).write_text(text)
    documented = re.findall(r"^\| (\d+\.\d+) \|", (ROOT / "docs/firmware.md").read_text(), re.MULTILINE)
    findings = misra_findings(tmp_path)
    assert "19.2" in dict(findings), "the addon did not run"
    assert [finding for finding in findings if finding[0] not in documented] == []
