"""`generate` with --cmake, --example, --format arduino and --format hil, built by the tools they are for."""

import re
import subprocess
from itertools import takewhile
from pathlib import Path

import numpy as np
import pytest

import codegen
import pyref
from codegen.emit import toolchain
from codegen.emit.formats import FormatOptions, generate
from codegen.prove.verify import verify
from codegen.prove.verify.scenarios import scenarios
from pyref.families import KINDS
from tests import specs
from tests.hil_rig import STRICT, Board
from tests.support import ROOT, estigen, tool

MOTOR = ("--name", "motor", "--arx", "2,2,1")
SHAPES = {
    "ar-offset": specs.make({"na": 2, "offset": True}, "rls", forgetting=1),
    "outputs": specs.make({"n": 3, "outputs": 2}, "rls", "float64"),
    "inputs-small": specs.make({"na": 1, "nb": [1, 2], "nk": [0, 70]}, "rls", guards={"input_limit": 10}),
    "instruments": specs.make({"n": 3, "offset": True}, "riv", instruments="external"),
    "arx-instruments": specs.make(specs.ARX | {"nb": [2, 1], "nk": [1, 0]}, "riv", instruments="external"),
    "box-jenkins": specs.make({"nb": 1, "nc": 1, "nd": 1, "nf": 1}, "rpem", forgetting=0.999),
}


def table_of(printed):
    """The example's estimates, and the plant's parameters."""
    assert printed.startswith("self-test passed") and " 0 refused" in printed
    rows = [line.split()[1:] for line in printed.splitlines()[3:]]
    return np.array(list(takewhile(lambda row: len(row) == 2, rows)), float).T  # quantities may follow


def run_example(spec):
    compiler = toolchain.host_compiler()
    command = (*compiler, *STRICT, "-Wdouble-promotion", "main.c", f"{spec.name}.c", "-lm", "-o", "example")
    sources = generate(spec, "c", FormatOptions(example=True))
    program = toolchain.built(sources, [command], "example", toolchain.version_of(compiler))
    return table_of(toolchain.run([str(program)], program.parent))


@pytest.mark.parametrize("name", SHAPES)
def test_the_example_finds_its_plant(name):
    estimate, plant = run_example(SHAPES[name])
    assert len(plant) == SHAPES[name].n
    assert estimate == pytest.approx(plant, abs=0.15 if name == "box-jenkins" else 0.05)


TUNED = {"theta0": [-1.62, 0.649, 0.0029, 0.587], "p0": [0.1, 0.1, 0.003, 2.0], "forgetting": 0.999}
CELL = {"forgetting": 0.99, "theta0": [0.05, 3.7], "guards": {"bounds": [[0.001, 0.5], [2.5, 4.3]]}}
SUITED = {
    "battery": (specs.make({"n": 1, "offset": True}, "robust", **CELL), [0.05, 3.7]),
    "tuned": (specs.make({"na": 2, "nb": 1, "offset": True}, "robust", **TUNED), TUNED["theta0"]),
    "kalman": (specs.make({"n": 1}, "kalman", theta0=0.5, p0=1e-3, r2=1e-8), [0.5]),
    "unstable": (specs.make({"na": 1, "nb": 1}, "rls", theta0=[-1.01, 20], guards={"input_limit": 50}), None),
    "bounded": (
        specs.make({"na": 2, "nb": 1}, "rls", guards={"bounds": [[-2, -1.8], [0.7, 0.95], [5, 1e9]]}),
        None,
    ),
}


@pytest.mark.parametrize("name", SUITED)
def test_the_examples_plant_suits_the_spec(name):
    spec, expected = SUITED[name]
    estimate, plant = run_example(spec)
    assert estimate == pytest.approx(plant, rel=0.02)
    assert plant == pytest.approx(expected or plant)


@pytest.mark.wide
@pytest.mark.parametrize("kind", KINDS)
def test_the_example_of_every_kind_finds_its_plant(kind):
    estimate, plant = run_example(specs.typical(kind, **{"eta": 0.01} if kind == "minmax" else {}))
    assert estimate == pytest.approx(plant, abs=0.15)


def test_the_extras_come_only_on_request(tmp_path):
    for flags, extras in [((), []), (("--cmake",), ["CMakeLists.txt"]), (("--example",), ["main.c"])]:
        files = estigen("generate", *MOTOR, *flags, "-o", tmp_path / "".join(flags), "--json").json["files"]
        assert [Path(file).name for file in files] == ["motor.h", "motor.c", *extras]


@pytest.mark.parametrize("flags", [("--cmake", "--example"), ("--format", "arduino"), ("--format", "hil")])
def test_every_file_is_recognised_as_generated(flags, tmp_path):
    assert estigen("generate", *MOTOR, *flags, "-o", tmp_path).code == 0
    assert estigen("generate", *MOTOR, *flags, "-o", tmp_path, "--check").code == 0
    assert estigen("generate", *MOTOR, *flags, "-o", tmp_path, "--estimator", "nlms").code == 0


def test_cmake_builds_the_example(tmp_path):
    keys = ("--estimator", "rls", "--set", "estimator.form=sqrt")
    estigen("generate", *MOTOR, *keys, "--cmake", "--example", "-o", tmp_path)
    toolchain.run([tool("cmake"), "-Werror=dev", "-S", ".", "-B", "build"], tmp_path)
    toolchain.run(["cmake", "--build", "build"], tmp_path)
    estimate, plant = table_of(toolchain.run([str(tmp_path / "build/motor_example")], tmp_path))
    assert estimate == pytest.approx(plant, abs=0.02)


@pytest.mark.wide
def test_two_modules_join_a_cpp_project_that_uses_fast_math(tmp_path):
    for name in ("motor", "test"):
        estigen(
            "generate", "--name", name, "--n", 3, "--cmake", "--example", "-o", tmp_path / f"{name}_model"
        )
    (tmp_path / "app.cpp").write_text(
        '#include "motor.h"\n#include "test.h"\n'
        "int main() { motor_t m; test_t t; return motor_selftest(&m) && test_selftest(&t) ? 0 : 1; }\n"
    )
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.13)\nproject(motor CXX)\nenable_testing()\n"
        "add_compile_options(-Ofast)\nadd_subdirectory(motor_model)\nadd_subdirectory(test_model)\n"
        "add_executable(motor app.cpp)\ntarget_link_libraries(motor PRIVATE estigen::motor estigen::test)\n"
    )
    toolchain.run([tool("cmake"), "-S", ".", "-B", "build"], tmp_path)
    assert "example" not in toolchain.run(["cmake", "--build", "build"], tmp_path)
    assert subprocess.run([tmp_path / "build/motor"]).returncode == 0


def test_a_description_stays_one_value_of_the_manifest():
    keys = SHAPES["ar-offset"].to_dict() | {"description": "Läufer = rotor \\"}
    text = generate(pyref.load_spec(keys), "arduino")["estimator/library.properties"].decode()
    manifest = dict(line.split("=", 1) for line in text.splitlines() if not line.startswith("#"))
    assert manifest["paragraph"] == "Läufer = rotor /" and manifest["includes"] == "estimator.h"
    assert {"name", "version", "author", "maintainer", "sentence", "url", "category"} < set(manifest)


@pytest.mark.parametrize(("format_name", "name"), [("arduino", "Stream"), ("hil", "estigen_hil")])
def test_a_name_that_would_clash_is_refused(format_name, name, tmp_path):
    done = estigen("generate", "--n", 2, "--name", name, "--format", format_name, "-o", tmp_path)
    assert done.code == 2 and name in done.err and not list(tmp_path.iterdir())


def for_uno(sketch, folder):
    """The ELF file, and the bytes of RAM that it takes before any stack."""
    (build := folder / "build").mkdir()
    command = [
        *(tool("arduino-builder"), "-compile", "-fqbn", "arduino:avr:uno", "-warnings", "all"),
        *("-hardware", "/usr/share/arduino/hardware", "-hardware", "/usr/share/arduino-builder"),
        *("-tools", "/usr/bin", "-libraries", folder / "libraries", "-build-path", build),
        *("-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__", sketch),
    ]
    (folder / "libraries").mkdir(exist_ok=True)
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert done.returncode == 0, done.stdout
    ours = [line for line in done.stdout.splitlines() if "warning" in line.lower() and "/usr/" not in line]
    assert not ours
    return build / f"{sketch.name}.elf", int(re.search(r"Global variables use (\d+)", done.stdout)[1])


@pytest.fixture(scope="module")
def uno():
    """A program that runs an ELF file on an emulated Uno."""
    tool("simavr")
    compiler, source = toolchain.host_compiler(), (ROOT / "tests/c_src/hil_uno.c").read_text()
    command = (*compiler, "-O2", "uno.c", "-lsimavr", "-o", "uno")
    return toolchain.built({"uno.c": source}, [command], "uno", toolchain.version_of(compiler))


@pytest.mark.wide
def test_the_librarys_example_finds_its_plant_on_an_emulated_uno(uno, tmp_path):
    estigen("generate", *MOTOR, "--format", "arduino", "-o", tmp_path / "libraries")
    firmware, _ = for_uno(tmp_path / "libraries/motor/examples/motor_example/motor_example.ino", tmp_path)
    with subprocess.Popen(
        [uno, firmware], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        lines = [process.stdout.readline() for _ in range(15)]
        process.kill()
    assert lines[0] == "self-test passed\n"
    estimate = {name: float(value) for name, value in (item.split(":") for item in lines[-1].split())}
    assert estimate == pytest.approx({"a1": -0.5, "a2": 0.25, "b1": 1.0, "b2": 0.5}, abs=0.02)


@pytest.mark.wide
def test_the_agents_sketch_equals_the_oracle_on_an_emulated_uno(uno, tmp_path):
    estigen("generate", *MOTOR, "--format", "hil", "-o", tmp_path)
    firmware, ram = for_uno(tmp_path / "ports/arduino/motor_hil/motor_hil.ino", tmp_path)
    assert ram < 1024
    spec = specs.typical("robust", name="motor")
    with Board(uno, firmware) as board, codegen.build(spec, on=board.target) as device:
        verdict = verify(device, scenarios(spec, 0.05, papers=False))
        assert verdict.passed and verdict.selftest, verdict.mismatch
        # An image is longer than the Uno's receive buffer.
        image = device.save()
        device.init()
        assert len(image) > 64 and device.restore(image) and device.save() == image
        assert "time per update" in device._remarks(False)[0]
