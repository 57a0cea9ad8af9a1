"""An FMU's sources as an importer builds them: with the standard's headers, and a master in C."""

import io
import os
import re
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest

import pyref
from codegen.emit import toolchain
from codegen.emit.fmi.contents import compiled_files, text_files
from codegen.emit.fmi.variables import Interface
from codegen.emit.formats import FormatOptions, generate
from pyref.core.layout import state_dtype
from pyref.core.script import Op, Script, row_width
from tests import specs
from tests.support import tool

fmpy = pytest.importorskip("fmpy")

HEADERS = Path(fmpy.__file__).parent / "c-code"
STRICT = ("-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Werror", "-isystem", str(HEADERS))
SANITISED = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all")
MASTER = {"master.c": Path(__file__).with_name("fmi_master.c").read_bytes()}
WIDE = pytest.mark.wide


def build(spec, version, compiler, flags, product, extra=None):
    compiler = (tool(compiler),)
    sources = text_files(spec, version) | (extra or {})
    files = [*(f"sources/{name}" for name in compiled_files(spec)), *(extra or {})]
    command = (*compiler, *STRICT, *flags, *files, "-lm", "-o", product)
    return toolchain.built(sources, [command], product, toolchain.version_of(compiler))


def master_defines(spec, version):
    token = re.search(r"\{[0-9a-f-]+\}", text_files(spec, version)["modelDescription.xml"].decode())[0]
    groups = ("sample_time", "signal", "prediction", "samples", "theta", "status", "hold")
    defines = [f"-D{group.upper()}={Interface(spec).first[group]}" for group in groups]
    return (*defines, f"-DFMI={version}", f'-DGUID="{token}"')


def master(spec, version, flags):
    return build(spec, version, "gcc", (*flags, *master_defines(spec, version)), "master", MASTER)


def output(*command):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.mark.parametrize(
    ("version", "name", "precision"),
    [
        (2, "window-absolute", "float32"),
        pytest.param(3, "window-absolute", "float64", marks=WIDE),
        pytest.param(2, "riv-external", "float64", marks=WIDE),
        pytest.param(3, "rls-outputs", "float32", marks=WIDE),
    ],
)
def test_clean_under_warnings_and_sanitisers(version, name, precision):
    assert output(master(specs.variant(name, precision), version, SANITISED)) == "done\n"


@pytest.mark.parametrize(
    ("version", "compiler"), [(3, "gcc"), *(pytest.param(v, "clang", marks=WIDE) for v in (2, 3))]
)
def test_exports_every_function_and_no_name_that_another_fmu_has(version, compiler):
    spec = specs.smallest("nlms", name="fmu")
    library = build(spec, version, compiler, ("-shared", "-fPIC"), "fmu.so")
    exported = {line.split()[-1] for line in output(tool("nm"), "-D", "--defined-only", library).splitlines()}
    declared = (HEADERS / f"fmi{version}Functions.h").read_text()
    if version == 2:
        declared = re.sub(r"(?s)Functions for FMI2 for Model Exchange.*?for Co-Simulation", "", declared)
    standard = set(re.findall(rf"FullName\((fmi{version}\w+)\)", declared))
    assert len(standard) == {2: 34, 3: 75}[version]
    assert {name.removeprefix("fmu_") for name in exported} >= standard
    assert all(name.startswith("fmu_") for name in exported - standard)


@WIDE
@pytest.mark.parametrize("clock", ["adds", "multiplies", "subtracts"])
@pytest.mark.parametrize(
    ("steps", "per_sample", "period", "start"),
    [(21_000_000, 1, 0.001, 0), (7_000_000, 7, 0.1, -3), (3_000_000, 3, 0.0001, 1.7e9)],
)
def test_every_sample_of_a_long_run_falls_in_its_own_step(clock, steps, per_sample, period, start):
    program = master(specs.smallest("nlms"), 2, ("-O2",))
    assert output(program, clock, steps, per_sample, period, start) == f"{steps // per_sample} 0\n"


@pytest.fixture(scope="module")
def wine(tmp_path_factory):
    """Runs a Windows program, in a Wine of its own that asks for no download and no screen."""
    program, server = tool("wine"), tool("wineserver")
    settings = {"WINEDEBUG": "-all", "WINEDLLOVERRIDES": "mscoree,mshtml=", "DISPLAY": ""}
    environment = os.environ | settings | {"WINEPREFIX": str(tmp_path_factory.mktemp("wine"))}

    def run(*command, text=""):
        done = subprocess.run(
            [program, *command], input=text, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    yield run
    subprocess.run([server, "--kill"], env=environment, check=False)


@WIDE
def test_the_windows_fmu_equals_the_oracle_under_wine(wine, tmp_path):
    for version, spec in ((2, specs.typical("robust")), (3, specs.variant("rls-sqrt", "float64"))):
        content = generate(spec, "fmu", FormatOptions(fmi=version, platform=("win64",)))["estimator.fmu"]
        folder = {2: "win64", 3: "x86_64-windows"}[version]
        library = zipfile.ZipFile(io.BytesIO(content)).read(f"binaries/{folder}/estimator.dll")
        for name, data in (MASTER | {"estimator.dll": library}).items():
            (tmp_path / name).write_bytes(data)
        flags = ("-target", "x86_64-windows-gnu", "-O2", "-s", f"-DFMI{version}_OVERRIDE_FUNCTION_PREFIX")
        files = ("-I", str(HEADERS), "master.c", "estimator.dll", "-o", "master.exe")
        toolchain.run([*toolchain.ZIG, *flags, *master_defines(spec, version), *files], tmp_path)
        assert wine(tmp_path / "master.exe") == ["done"]

        # Eighths are read exactly by any scanf. The last input is past the limit.
        rows = np.random.default_rng(version).integers(-40, 40, (300, row_width(spec))) / 8
        rows[-20, 0] = 2.0**60
        signals = rows[:, : len(Interface(spec).references["signal"])]
        states = wine(tmp_path / "master.exe", "replay", text=" ".join(map(repr, signals.ravel().tolist())))
        size = state_dtype(spec).itemsize
        expected = pyref.build(spec)._replay(Script.of(spec, Op.UPDATE, rows), size).states
        assert [bytes.fromhex(state)[8 : 8 + size] for state in states] == [row.tobytes() for row in expected]
