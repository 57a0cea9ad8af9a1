"""The emitted ST equals the oracle, in estigen's evaluator and through OpenPLC's two compilers."""

import re

import numpy as np
import pytest

import pyref
from codegen.emit.formats import FormatOptions, generate
from codegen.emit.options import Options
from codegen.prove.targets import open_target
from codegen.prove.verify import verify
from codegen.prove.verify.scenarios import scenarios
from pyref.families import KINDS, family_of
from pyref.papers import PAPER_CASES
from tests import specs
from tests.equation_plants import spec_of
from tests.equation_specs import equation_spec
from tests.support import estigen, needs_st_compiler

GUARDED_VARIANTS = [name for name in specs.VARIANTS if name != "rls-printed"]
ST_COMPILERS = ("iec2c", "strucpp")
MOTOR = ("--name", "motor", "--arx", "1,1,1", "--estimator", "rls")


@pytest.fixture(params=["st", *(pytest.param(name, marks=pytest.mark.wide) for name in ST_COMPILERS)])
def target(request):
    needs_st_compiler(request.param)
    return request.param


def assert_equal_bits(spec, target, scripts):
    with open_target(spec, target) as block:
        verdict = verify(block, scripts)
        assert verdict.mismatch is None, (str(verdict.mismatch), block._remarks(True))
    assert verdict.selftest is True
    assert verdict.steps
    assert min(verdict.steps.values()) > 0


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind(kind):
    spec = specs.typical(kind)
    assert_equal_bits(spec, "st-s7", scenarios(spec, 0.1, papers=False))


@pytest.mark.parametrize("name", ["rls-outputs", "riv-external", "robust-ar-offset", "kalman-transition"])
def test_each_shape_of_pins(name):
    spec = specs.variant(name, "float64")
    assert_equal_bits(spec, "st-s7", scenarios(spec, 0.1, papers=False))


@pytest.mark.wide
@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("size", [specs.smallest, specs.typical])
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_size_and_precision(kind, size, precision, target):
    spec = size(kind, precision)
    assert_equal_bits(spec, target, scenarios(spec, 0.5))


@pytest.mark.wide
@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("name", GUARDED_VARIANTS)
def test_each_stage(name, precision, target):
    spec = specs.variant(name, precision)
    assert_equal_bits(spec, target, scenarios(spec, 0.3, papers=False))


@pytest.mark.parametrize(
    "name", ["robust-ar-offset", "rls-bounds", "rls-sqrt", "kalman-transition", "rpem-oe"]
)
def test_no_sign_follows_a_hash_and_no_table_is_typed(name):
    """STruC++ takes neither, and CI has no copy of it."""
    text = generate(specs.variant(name), "st")["estimator.st"].decode()
    assert "-" in text and not re.search(r"#[-+]|:= \[[^]]*#", text)


def test_constants_that_matiec_would_reject_as_literals(target):
    spec = specs.make(3, "rls", "float64", {"bounds": {"theta3": [-1, 2]}}, theta0=[-1e70, -1e-300, -0.5])
    text = generate(spec, "st")["estimator.st"].decode()
    sizes = {abs(float(number)) for number in re.findall(r"REAL#([-+.\de]+)", text)} - {0}
    assert 1.2e-38 < min(sizes) < max(sizes) < 3.4e38
    assert_equal_bits(spec, target, list(scenarios(spec, 0.1, papers=False))[:2])


@pytest.mark.wide
def test_the_most_parameters(target):
    spec = specs.make(64, "robust")
    assert_equal_bits(spec, target, list(scenarios(spec, papers=False))[:2])


@pytest.mark.wide
@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("case", PAPER_CASES, ids=lambda case: case.name)
def test_the_papers_own_specs(case, precision):
    """With the cap on the covariance, which the papers lack and a block must have."""
    dataset = case.make(np.random.default_rng(0))
    for table in case.specs:
        guards = {key: value for key, value in table["guards"].items() if key not in ("p_max", "runaway")}
        spec = pyref.load_spec(table | {"precision": precision, "guards": guards})
        script = family_of(spec).borrowed(spec, dataset.u, dataset.y, dataset.z)
        assert_equal_bits(spec, "st", [(case.name, script[:150])])


@pytest.fixture
def edited(tmp_path):
    """Generates a block, edits its text, and verifies what is left on a short log."""
    rows = np.random.default_rng(0).standard_normal((40, 2))
    rows[20, 1], rows[25:] = np.nan, 0
    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header="u,y", comments="")

    def run(old, new, target="st"):
        assert estigen("generate", *MOTOR, "--format", "st", "-o", tmp_path, "--example").code == 0
        text = (tmp_path / "motor.st").read_text()
        assert old in text
        (tmp_path / "motor.st").write_text(text.replace(old, new))
        log = ("--log", tmp_path / "log.csv", "--u", "u", "--y", "y")
        return estigen("verify", "--source", tmp_path, "--on", target, *log)

    return run


def test_an_edited_comment_is_harmless(edited, target):
    done = edited("Shifts the delay lines.", "Ours.", target)
    assert done.code == 0
    assert "equal bits in all state at all 40 steps" in done.out


def test_a_constant_changed_by_one_ulp_is_caught(edited, target):
    done = edited("REAL#10000.0", "REAL#10000.001", target)
    assert done.code == 1
    assert "field factor" in done.out


def test_the_selftest_alone_catches_a_changed_constant(edited, target):
    done = edited("REAL#0.995", "REAL#0.99500006", target)
    assert "self-test FAILED" in done.out


def test_a_wrong_known_answer_fails(edited, target):
    done = edited("checksum = KNOWN_ANSWER", "checksum = KNOWN_ANSWER + 1", target)
    assert (done.code, "self-test FAILED" in done.out) == (1, True)


@pytest.mark.parametrize(
    ("old", "new", "remark"),
    [
        ("IF value = value THEN", "IF TRUE THEN", "a trap"),
        ("Status := flags;", "Status := flags; Residual := Residual / Residual;", "a trap"),
        ("Valid := Enable AND allGood", "Valid := Enable", "Valid or Error"),
        ("Theta[i] := state.theta[i]", "Theta[i] := state.theta[0]", "Theta or Residual"),
    ],
)
def test_a_trap_or_a_wrong_output_fails_with_its_cause(edited, target, old, new, remark):
    done = edited(old, new, target)
    assert done.code == 1
    assert remark in done.out


@pytest.mark.parametrize(
    ("old", "new"), [("END_FOR;", "END_FOR; )"), ("na = 1", "na = 2"), ("float32", "float64")]
)
def test_a_broken_or_foreign_file_is_bad_input(edited, target, old, new):
    done = edited(old, new, target)
    assert done.code == 2
    assert ("motor.st" in done.err) or ("the build failed" in done.err)


@pytest.mark.wide
@pytest.mark.parametrize("target", ST_COMPILERS, indirect=True)
@pytest.mark.parametrize("name", ["robust-regression", "robust-ar-offset", "rls-outputs", "riv-external"])
def test_each_compiler_takes_the_example(name, target):
    spec = specs.variant(name)
    files = generate(spec, "st", FormatOptions(example=True))
    block = open_target(spec, target, Options(sources={"estimator.st": b"".join(files.values())}))
    assert block.selftest()


@pytest.mark.parametrize("name", ST_COMPILERS)
def test_a_missing_compiler_is_named(monkeypatch, tmp_path, name):
    monkeypatch.setenv(name.upper(), str(tmp_path / "none"))
    done = estigen("verify", *MOTOR, "--on", name)
    assert done.code == 2
    assert f"${name.upper()} is" in done.err


def test_a_nan_tuning_that_an_s7_would_let_pass_is_caught(tmp_path):
    assert estigen("generate", *MOTOR, "--format", "st", "-o", tmp_path).code == 0
    path = tmp_path / "motor.st"
    path.write_text(
        path.read_text().replace("NOT (Forgetting = state.forgetting)", "Forgetting <> state.forgetting")
    )
    assert estigen("verify", "--source", tmp_path, "--on", "st").code == 0
    done = estigen("verify", "--source", tmp_path, "--on", "st-s7")
    assert done.code == 1 and "Valid or Error" in done.out


@pytest.mark.wide
@pytest.mark.parametrize("target", ST_COMPILERS, indirect=True)
@pytest.mark.parametrize("name", ["two-equations", "curves"])
def test_an_equation_model_through_each_compiler(name, target):
    spec = equation_spec(name)
    assert_equal_bits(spec, target, scenarios(spec, 0.1))


def test_names_that_openplcs_compilers_have_taken(target):
    spec = pyref.load_spec(
        spec_of("set = get*I + dref*L + Eloop*l + scale", "set I L l", "get dref Eloop scale")
    )
    assert_equal_bits(spec, target, list(scenarios(spec, 0.05))[:1])
