"""The block as a PLC program sees it."""

import copy
import re

import numpy as np
import pytest

import pyref
from codegen.emit.formats import FormatOptions, generate
from codegen.emit.plc import selftest
from codegen.prove.plc.evaluator import Program
from codegen.prove.plc.evaluator.runtime import admitted
from pyref.core.selftest import steps
from pyref.families import KINDS
from tests import specs
from tests.support import estigen

SPEC = specs.typical("rls", name="motor")
SAMPLES = np.random.default_rng(1).standard_normal((12, 2)).astype(np.float32)


@pytest.fixture(scope="module")
def program():
    files = generate(SPEC, "st", FormatOptions(example=True))
    return Program((files["motor.st"] + files["motor_example.st"]).decode(), "motor.st")


@pytest.fixture
def call(program):
    block = program.new("motor")

    def call(u=0.5, y=0.25, **pins):
        pins = {"ENABLE": True, "U": [admitted(np.float32(u))], "Y": admitted(np.float32(y))} | pins
        block.update(pins)
        program.call("motor", block)
        return copy.deepcopy(block)

    for u, y in SAMPLES:
        call(u, y)
    return call


def test_the_first_call_starts_from_the_spec(call):
    oracle = pyref.build(SPEC)
    oracle.run(SAMPLES[:, 0], SAMPLES[:, 1])
    prediction = oracle.predict([0.5])
    status = oracle.update([0.5], 0.25)
    block = call()
    assert block["THETA"] == list(oracle.theta())
    assert (block["PREDICTION"], block["RESIDUAL"]) == (prediction, oracle.residual())
    assert (block["VALID"], block["ERROR"], block["STATUS"]) == (True, False, status)


def test_enable_false_clears_valid_and_keeps_the_state(call):
    before, after = call(), call(np.nan, 3.0, ENABLE=False)
    assert (after["VALID"], after["ERROR"], after["STATUS"]) == (False, False, 0)
    assert all(after[name] == before[name] for name in ("STATE", "THETA", "PREDICTION", "RESIDUAL"))


def test_freeze_moves_the_delay_lines_and_not_the_estimate(call):
    before, after = call(), call(2.0, 3.0, FREEZE=True)
    assert after["VALID"]
    assert (after["THETA"], after["STATE"]["FACTOR"]) == (before["THETA"], before["STATE"]["FACTOR"])
    assert (after["STATE"]["PASTU"][0], after["STATE"]["PASTY"][0]) == (2.0, 3.0)


def test_reset_acts_on_a_rising_edge_only(call):
    assert not any(call(RESET=True, ENABLE=False)["THETA"])
    for u, y in SAMPLES:
        held = call(u, y)
    assert held["RESET"]
    assert all(held["THETA"])
    assert all(call(RESET=False)["THETA"])
    assert not any(call(RESET=True)["THETA"])


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 2e9])
@pytest.mark.parametrize("signal", ["u", "y"])
def test_a_bad_sample_is_an_error_for_one_call(call, signal, value):
    before, bad, after = call(), call(**{signal: value}), call()
    assert (bad["VALID"], bad["ERROR"], bad["STATUS"], bad["THETA"]) == (False, True, 1, before["THETA"])
    assert (after["VALID"], after["ERROR"]) == (True, False)


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0, -1.0, 1.5])
def test_bad_tuning_is_an_error_and_the_last_good_value_stays(call, value):
    before = call(FORGETTING=np.float32(0.5))
    bad = call(FORGETTING=admitted(np.float32(value)))
    assert (bad["VALID"], bad["ERROR"], bad["STATE"]["FORGETTING"]) == (False, True, 0.5)
    assert bad["THETA"] != before["THETA"]
    assert call(FORGETTING=np.float32(1))["VALID"]


def test_the_selftest_takes_one_sample_a_call_and_can_be_repeated(program):
    test = program.new("motor_SelfTest")
    for _ in range(2):
        seen = []
        for execute in [False, True] + [False] * steps(SPEC):
            test["EXECUTE"] = execute
            program.call("motor_SelfTest", test)
            seen.append((test["BUSY"], test["DONE"], test["PASSED"]))
        assert seen[1:] == [(True, False, False)] * (steps(SPEC) - 1) + [(False, True, True)] * 2


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_the_checksum_sees_each_bit(precision):
    spec = specs.smallest("nlms", precision)
    word = np.array([[0.3]], precision).view(f"u{spec.format.dtype.itemsize}")
    flipped = [word, *(word ^ word.dtype.type(1 << bit) for bit in range(8 * word.itemsize))]
    sums = {selftest.checksum(spec, bits.view(precision)) for bits in flipped}
    assert len(sums) == len(flipped)


def test_the_example_finds_a_plant(program):
    example, rng, y = program.new("motor_Example"), np.random.default_rng(0), [0.0, 0.0]
    u = [0.0, 0.0]
    for _ in range(200):
        y.append(1.2 * y[-1] - 0.5 * y[-2] + 0.8 * u[-1] + 0.3 * u[-2])
        u.append(rng.standard_normal())
        example.update(PLANTINPUTS=[np.float32(u[-1])], MEASURED=np.float32(y[-1]))
        program.call("motor_Example", example)
    found = [example[name] for name in ("A1", "A2", "B1", "B2")]
    assert found == pytest.approx([-1.2, 0.5, 0.8, 0.3], abs=0.05)


@pytest.mark.parametrize(
    ("kind", "pin"), [("robust", "FORGETTING"), ("kalman", "R2"), ("nlms", "STEPSIZE"), ("window", None)]
)
def test_the_pins_are_frozen(kind, pin):
    text = generate(specs.typical(kind), "st")["estimator.st"].decode()
    members = Program(text, "estimator.st").types["ESTIMATOR"].members
    inputs, outputs = ([n for n, m in members.items() if m.section == side] for side in ("input", "output"))
    assert inputs == ["ENABLE", "RESET", "FREEZE", "U", "Y", *filter(None, [pin])]
    assert outputs == ["THETA", "PREDICTION", "RESIDUAL", "VALID", "ERROR", "STATUS"]


@pytest.mark.parametrize(
    "name", ["Step", "LIMIT", "ton", "real_to_int", "pid", "theta", "ENABLE", "tiny", "end", "var"]
)
@pytest.mark.parametrize("format_name", ["st", "scl", "plcopen"])
def test_a_reserved_or_clashing_name_is_refused_with_one_that_works(name, format_name, tmp_path):
    flags = ("generate", "--n", "1", "--estimator", "nlms", "--format", format_name, "-o", tmp_path)
    done = estigen(*flags, "--name", name)
    assert done.code == 2
    assert not list(tmp_path.iterdir())
    assert estigen(*flags, "--name", re.search(r"try '(\w+)'", done.err)[1]).code == 0


@pytest.mark.parametrize("name", ["block", "p", "Tank_3", "advance", "flags", "work", "regressor"])
def test_a_name_like_one_inside_the_c_is_fine(name):
    spec = specs.smallest("rls", name=name)
    assert name.upper() in Program(generate(spec, "st")[f"{name}.st"].decode(), name).types


@pytest.mark.parametrize("guard", ["runaway", "p_max"])
def test_a_spec_that_could_overflow_is_refused(guard, tmp_path):
    done = estigen("generate", "--n", "2", "--set", f"guards.{guard}=false", "--format", "st", "-o", tmp_path)
    assert done.code == 2
    assert f"guards.{guard}" in done.err
    assert "overflow" in done.err


@pytest.mark.parametrize("kind", KINDS)
def test_the_text_avoids_what_compilers_reject(kind):
    text = generate(specs.typical(kind), "st")["estimator.st"].decode("ascii")
    code = re.sub(r"\(\*.*?\*\)", "", text, flags=re.DOTALL)
    assert not re.search(r"//|\{|\^|\*\)|\b(POINTER|REF_TO)\b|END_(IF|FOR|WHILE)(?!;)", code)
    for function in re.findall(r"(?ms)^FUNCTION .*?^END_FUNCTION$", code):
        assert "ARRAY" not in function
        assert not re.search(r"(?s)VAR CONSTANT.*\nVAR", function)
    assert not re.search(r"VAR_TEMP((?!END_VAR).)*ARRAY", code, re.DOTALL)
