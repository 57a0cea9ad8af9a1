"""The file that `generate --format fmu` writes, and `verify --on fmu`."""

import io
import struct
import subprocess
import sys
import zipfile
from xml.etree import ElementTree

import pytest

import pyref
from codegen.emit import platforms, stamp
from codegen.emit.fmi import binary
from codegen.emit.fmi.contents import text_files
from codegen.emit.formats import FormatOptions, generate
from codegen.prove.targets import open_target
from codegen.prove.targets.fmu import SimulatedFmu
from codegen.prove.verify import verify
from codegen.prove.verify.scenarios import scenarios
from pyref.families import KINDS
from tests import specs
from tests.support import ROOT, estigen, tool

fmpy = pytest.importorskip("fmpy")

WIDE = pytest.mark.wide
SMALL = ("--name", "gain", "--n", "1", "--estimator", "nlms")


def with_keys(spec, **keys):
    return pyref.load_spec(spec.to_dict() | keys)


def assert_equal_bits(module, effort=0.1, papers=False):
    with module:
        verdict = verify(module, scenarios(module.spec, effort, papers))
    assert verdict.mismatch is None, str(verdict.mismatch)
    assert verdict.selftest and sum(verdict.steps.values()) > 150


@pytest.mark.parametrize(
    ("target", "spec"),
    [
        ("fmu", with_keys(specs.typical("robust"), sample_time=0.001)),
        ("fmu3", specs.variant("rls-outputs", "float64")),
    ],
)
def test_equals_the_oracle(target, spec):
    assert_equal_bits(open_target(spec, target))


@WIDE
@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_equals_the_oracle(kind, precision):
    """Each kind meets both versions and both sizes; the pairing with the precision alternates."""
    index, single = list(KINDS).index(kind), precision == "float32"
    spec = (specs.typical if (index + single) % 2 else specs.smallest)(kind, precision)
    target = "fmu" if (index // 2 + single) % 2 else "fmu3"
    assert_equal_bits(open_target(with_keys(spec, sample_time=0.1), target), papers=True)


@WIDE
@pytest.mark.parametrize(
    "name",
    [
        "robust-fir-highpass",
        "robust-ar-offset",
        "rls-printed",
        "rls-bounds",
        "rls-inputs",
        "riv-external",
        "rpem-general",
        "rpem-oe",
        "plr-bj",
    ],
)
def test_every_model_equals_the_oracle(name):
    assert_equal_bits(open_target(specs.variant(name), "fmu" if len(name) % 2 else "fmu3"))


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("name", ["kalman-fixed", "riv-external", pytest.param("rpem-general", marks=WIDE)])
def test_description_is_valid(name, version):
    from fmpy.validation import validate_fmu

    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as zipped:
        for path, text in text_files(specs.variant(name, "float64"), version).items():
            zipped.writestr(path, text)
    assert validate_fmu(content) == []


def test_verify_catches_a_change_to_state_other_than_theta(tmp_path):
    assert estigen("generate", "--name", "gain", "--n", "1", "--estimator", "rls", "-o", tmp_path).code == 0
    source = tmp_path / "gain.c"
    before, line, after = source.read_text().partition("void gain_init(gain_t *self)\n{")
    body, end, after = after.partition("\n}")
    source.write_text(f"{before}{line}{body}\nself->factor[0] *= 2.0f;{end}{after}")
    (tmp_path / "log.csv").write_text("x,y\nnan,1\n1,2\n")
    log = ("--log", tmp_path / "log.csv", "--x", "x", "--y", "y")
    done = estigen("verify", "--on", "fmu", "--source", tmp_path, *log, "--json")
    assert (done.code, done.json["selftest"]) == (1, False)
    assert (done.json["mismatch"]["field"], done.json["mismatch"]["step"]) == ("factor", 0)


@pytest.mark.parametrize("version", [(), pytest.param(("--fmi", "3"), marks=WIDE)])
def test_a_fresh_build_gives_the_same_bytes(tmp_path, monkeypatch, version):
    command = ("generate", *SMALL, "--format", "fmu", *version, "-o", tmp_path)
    assert estigen(*command).code == 0
    monkeypatch.setenv("ESTIGEN_CACHE", str(tmp_path / "another cache"))
    assert estigen(*command, "--check").code == 0
    content = (tmp_path / "gain.fmu").read_bytes()
    assert stamp.is_unedited(content) and content[-24:-16] == b"estigen:"
    assert fmpy.read_model_description(tmp_path / "gain.fmu").fmiVersion == ("3.0" if version else "2.0")

    with zipfile.ZipFile(tmp_path / "gain.fmu", "a") as zipped:
        assert not [name for name in zipped.namelist() if "Functions.h" in name or "types" in name]
        assert estigen("generate", *SMALL, "-o", tmp_path).code == 0
        assert zipped.read("sources/gain.c") == (tmp_path / "gain.c").read_bytes()
        zipped.writestr("extra/notes.txt", "mine")
    assert estigen(*command, "--check").code == 1
    assert "was edited" in estigen(*command).err


def test_generating_needs_no_fmpy(tmp_path):
    program = (
        "import sys; sys.modules['fmpy'] = None; from codegen.cli import main; sys.exit(main(sys.argv[1:]))"
    )

    def run(*words):
        return subprocess.run([sys.executable, "-c", program, *words, *SMALL], cwd=ROOT, capture_output=True)

    assert run("generate", "--format", "fmu", "-o", tmp_path).returncode == 0
    done = run("verify", "--on", "fmu")
    assert done.returncode == 2 and b'pip install ".[fmu]"' in done.stderr


def test_with_no_sample_time_each_step_is_a_sample(tmp_path):
    assert estigen("generate", *SMALL, "--format", "fmu", "-o", tmp_path).code == 0
    path = str(tmp_path / "gain.fmu")
    assert fmpy.simulate_fmu(path, stop_time=5)["samples"].tolist() == [0, 1, 2, 3, 4, 5]
    assert fmpy.simulate_fmu(path, stop_time=0.5, output_interval=0.25)["samples"].tolist() == [0, 1, 2]


@pytest.mark.parametrize("version", [2, 3])
def test_the_users_text_stays_text(version):
    text = "<script>a & b</script> \"c\" 'd' --> ]]> */ {{ e }} &amp; é\n\tend"
    files = text_files(with_keys(specs.smallest("nlms"), description=text + "\x01\uffff"), version)
    assert ElementTree.fromstring(files["modelDescription.xml"]).get("description") == text + "\ufffd\ufffd"
    assert not [path for path, content in files.items() if b"<script>" in content]


@pytest.mark.parametrize("name", ["fmi2Functions", "estigen_step"])
def test_a_name_that_would_hide_a_header_is_refused(tmp_path, name):
    done = estigen("generate", "--name", name, "--n", "1", "--format", "fmu", "-o", tmp_path)
    assert done.code == 2 and f"{name}' is taken" in done.err and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("system", "machine", "version", "folders", "file"),
    [
        ("linux", "x86_64", 2, ["linux64"], "m.so"),
        ("linux", "aarch64", 3, ["aarch64-linux"], "m.so"),
        ("win32", "AMD64", 2, ["win64"], "m.dll"),
        ("win32", "AMD64", 3, ["x86_64-windows"], "m.dll"),
        ("darwin", "arm64", 2, ["darwin64", "aarch64-darwin"], "m.dylib"),
    ],
)
def test_platform_folders(monkeypatch, system, machine, version, folders, file):
    with monkeypatch.context() as patch:
        patch.setattr(platforms.sys, "platform", system)
        patch.setattr(platforms.platform, "machine", lambda: machine)
        paths = binary.library_paths("m", version, platforms.this_platform())
    assert paths == [f"binaries/{folder}/{file}" for folder in folders]


def binaries(path):
    with zipfile.ZipFile(path) as zipped:
        return {name.split("/")[1]: zipped.read(name) for name in zipped.namelist() if "binaries/" in name}


@WIDE
def test_one_fmu_holds_a_binary_for_each_platform(tmp_path):
    command = ("generate", *SMALL, "--format", "fmu", "--platform", "linux64,darwin64", "-o", tmp_path)
    assert estigen(*command).code == 0
    spec = pyref.load_spec({"name": "gain", "model": {"n": 1}, "estimator": {"kind": "nlms"}})
    assert_equal_bits(SimulatedFmu(spec, (tmp_path / "gain.fmu").read_bytes()))
    found = binaries(tmp_path / "gain.fmu")
    assert found.keys() == {"linux64", "darwin64", "aarch64-darwin"}

    universal, slices = found["darwin64"], {}
    assert struct.unpack_from(">II", universal) == (0xCAFEBABE, 2)
    for processor, _, start, size, alignment in struct.iter_unpack(">5I", universal[8:48]):
        slices[processor] = universal[start : start + size]
        assert start % 2**alignment == 0
        assert struct.unpack_from("<II", slices[processor]) == (0xFEEDFACF, processor)
        assert b"_fmi2DoStep" in slices[processor]
    assert slices.keys() == {0x01000007, 0x0100000C} and slices[0x0100000C] == found["aarch64-darwin"]

    assert estigen(*command, "--fmi", 3).code == 0
    assert binaries(tmp_path / "gain.fmu").keys() == {"x86_64-linux", "x86_64-darwin", "aarch64-darwin"}


@WIDE
def test_a_cross_compilers_binary_is_filed_under_its_own_platform(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", f"{sys.executable} -m ziglang cc -target aarch64-macos")
    assert estigen("generate", *SMALL, "--format", "fmu", "--fmi", 3, "-o", tmp_path).code == 0
    assert binaries(tmp_path / "gain.fmu").keys() == {"aarch64-darwin"}
    for target in ("host", "fmu"):
        assert "builds for aarch64-darwin, but" in estigen("verify", *SMALL, "--on", target).err
    monkeypatch.setenv("CC", tool("arm-none-eabi-gcc"))
    assert "no operating system" in estigen("generate", *SMALL, "--format", "fmu", "-o", tmp_path).err


def test_a_platform_must_be_known_and_needs_zig(tmp_path, monkeypatch):
    command = ("generate", *SMALL, "-o", tmp_path, "--platform")
    assert "Did you mean 'win64'" in estigen(*command, "linux64,win46", "--format", "fmu").err
    assert "does not apply" in estigen(*command, "win64").err
    monkeypatch.setitem(sys.modules, "ziglang", None)
    assert '".[zig]"' in estigen(*command, "win64", "--format", "fmu").err
    assert not list(tmp_path.iterdir())


@WIDE
@pytest.mark.parametrize("version", [2, 3])
def test_fmpy_rebuilds_the_sources_to_the_same_results(tmp_path, version):
    from fmpy.build import build_platform_binary
    from fmpy.util import create_zip_archive

    tool("cmake")
    spec, folder = specs.variant("rls-sqrt"), tmp_path / "fmu"
    with zipfile.ZipFile(
        io.BytesIO(generate(spec, "fmu", FormatOptions(fmi=version))["estimator.fmu"])
    ) as zipped:
        zipped.extractall(folder, [name for name in zipped.namelist() if not name.startswith("binaries/")])
    build_platform_binary(folder)
    create_zip_archive(tmp_path / "rebuilt.fmu", folder)
    assert_equal_bits(SimulatedFmu(spec, (tmp_path / "rebuilt.fmu").read_bytes()))
