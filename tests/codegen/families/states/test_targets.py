"""State-space models on every target: the same bits, no trap, clean C, and forecast and set_state."""

import re

import numpy as np
import pytest

import pyref
from codegen.emit.formats import generate
from codegen.emit.options import Options
from codegen.emit.render.module import module_files
from codegen.prove.eva import prove
from codegen.prove.footprint import measure
from codegen.prove.plc.evaluator import Program
from codegen.prove.targets import open_target
from codegen.prove.verify import verify
from codegen.prove.verify.scenarios import scenarios
from tests.codegen.emit.c.test_quality import STRICT, misra_findings, run
from tests.codegen.emit.c.test_safety import (
    assert_branches_are_taken,
    assert_never_traps,
    assert_sanitizers_find_nothing,
)
from tests.codegen.emit.plc.test_dialects import st_from_scl, st_from_xml, xml_of
from tests.codegen.emit.test_firmware_formats import for_uno
from tests.codegen.families.equation.test_targets import assert_exact_on
from tests.driver import write_module
from tests.specs import assert_exact
from tests.state_specs import TABLES, random_state_space, state_space, variant
from tests.support import ROOT, estigen, needs_st_compiler, tool

pytestmark = pytest.mark.wide

_LOOSE = {"start": 0.5, "spread": 1, "noise": 0.01}
AWKWARD = state_space(
    [
        "ddt(n) = I - n",
        "ddt(scale) = n - scale*Done",
        "ddt(T) = t - T",
        "ddt(t) = forecast - t",
        "ddt(forecast) = Samples - forecast",
        "state = scale + T",
    ],
    {"I": '*/ "A" (* <b>&', "Samples": "", "state": {"noise": 0.1}},
    dict.fromkeys(("n", "scale", "T", "t", "forecast"), _LOOSE),
    {"Done": {"guess": 1, "memory": 100}},
    0.1,
) | {"alarms": {"Busy": "T > 0.1"}}


@pytest.mark.parametrize("name", TABLES)
def test_c_equals_the_oracle(name):
    spec = variant(name, "float64" if name in ("pendulum", "shaft-looped") else "float32")
    if name == "largest":  # whose oracle is slow
        assert_calls_are_exact(spec, "host")
    else:
        assert_exact(spec, 0.2)


def assert_calls_are_exact(spec, target, options=None):
    """The scenario that has forecast and set_state."""
    with open_target(spec, target, options or Options()) as module:
        verdict = verify(module, [each for each in scenarios(spec, 0.1, papers=False) if each[0] == "calls"])
        assert verdict.mismatch is None, (str(verdict.mismatch), module._remarks(True))
    assert verdict.selftest is True and verdict.steps["calls"] > 50


@pytest.mark.parametrize("seed", range(1, 4))
def test_a_random_model_is_exact_and_cannot_trap(seed, tmp_path):
    spec = random_state_space(np.random.default_rng(seed))
    assert_exact(spec, 0.1)
    assert_never_traps(spec, tmp_path, 20_000)


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("shaft-looped", "st-s7"),
        ("level", "fmu"),
        ("hot-end", "iec2c"),
        ("level", "strucpp"),
        ("cell", "rv32imac"),
        ("cell", "atmega328p"),
        ("cell", "qemu"),
    ],
)
def test_other_targets_equal_the_oracle(name, target):
    if target in ("iec2c", "strucpp"):
        needs_st_compiler(target)
    assert_exact_on(variant(name), target, 0.1)


@pytest.mark.parametrize("target", ["host", "st", "fmu3"])
def test_users_names_survive_each_language(target):
    assert_calls_are_exact(pyref.load_spec(AWKWARD), target)


def test_the_xml_and_the_scl_hold_both_blocks():
    spec = variant("cell")
    [scl] = generate(spec, "scl").values()
    for text in (st_from_xml(xml_of(spec)), st_from_scl(scl.decode("utf-8-sig"))):
        assert_calls_are_exact(spec, "st", Options(sources={"estimator.st": text.encode()}))


def test_a_forecast_of_a_block_that_never_ran_is_an_error_and_not_a_trap():
    program = Program(generate(variant("cell"), "st")["estimator.st"].decode(), "estimator.st")
    ahead = program.new("estimator_Forecast") | {"EXECUTE": True, "SAMPLES": 5}
    program.call("estimator_Forecast", ahead)
    assert (ahead["ERROR"], ahead["BUSY"], ahead["DONE"]) == (True, False, False)


@pytest.mark.parametrize(
    ("period", "spread", "wander", "noise"),
    [(1e-9, 1e9, 1e9, 1e-12), (1e6, 1e-12, 1e9, 1e9), (1e6, 1e9, 0, 1e-12)],
)
def test_an_extreme_spec_never_traps(period, spread, wander, noise, tmp_path):
    entry = {"start": 1e9, "spread": spread, "noise": wander}
    tables = state_space(
        ["ddt(x) = a*v*u", "ddt(v) = x*x - v/u", "y = x*v + a"],
        {"u": "", "y": {"noise": noise}},
        {"x": entry, "v": entry | {"spread": 1}},
        {"a": {"guess": 1e9, "spread": spread, "memory": 100 * period}},
        period,
        substeps=2,
    )
    assert_never_traps(pyref.load_spec(tables | {"guards": {"input_limit": 1e10}}), tmp_path, 40_000)


@pytest.mark.parametrize("name", ["shaft-looped", "largest"])
def test_hostile_input_never_traps(name, tmp_path):
    assert_never_traps(variant(name), tmp_path, 3000 if name == "largest" else 40_000)


def test_sanitizers_find_nothing(tmp_path):
    assert_sanitizers_find_nothing(variant("shaft-looped"), tmp_path)


def test_the_scripts_take_95_percent_of_the_branches(tmp_path):
    assert_branches_are_taken(variant("hot-end", outputs={}), tmp_path)


def test_no_call_commits_a_run_time_error():
    tool("frama-c")
    assert prove(variant("cell")).alarms == []


@pytest.mark.parametrize("name", ["level", "pendulum", "hot-end", "shaft"])
def test_the_example_builds_with_no_warning_and_finds_its_plant(name, tmp_path):
    (tmp_path / "spec.toml").write_text(variant(name).to_toml())
    assert estigen("generate", tmp_path / "spec.toml", "--example", "--cmake", "-o", tmp_path).code == 0
    assert run(tmp_path, tool("clang"), *STRICT, "-fsyntax-only", "estimator.c") == ""
    run(tmp_path, tool("gcc"), *STRICT, "-O1", "main.c", "estimator.c", "-lm")
    printed = run(tmp_path, tmp_path / "a.out")
    estimate, truth = re.search(r"plant\n\w+ +(\S+) +(\S+)", printed).groups()
    assert abs(float(estimate) - float(truth)) < 4 * float(re.search(r"\+- (\S+)", printed)[1])


def test_the_largest_model_has_no_warning(tmp_path):
    write_module(variant("largest"), tmp_path)
    assert run(tmp_path, tool("gcc"), *STRICT, "-c", "estimator.c") == ""


@pytest.mark.parametrize("name", ["cell", "shaft-looped"])
def test_misra_finds_only_the_documented_deviations(name, tmp_path):
    for file, text in module_files(variant(name)).items():
        (tmp_path / file).write_text(text)
    documented = re.findall(r"^\| (\d+\.\d+) \|", (ROOT / "docs/firmware.md").read_text(), re.MULTILINE)
    findings = misra_findings(tmp_path)
    assert "19.2" in dict(findings), "the addon did not run"
    assert [finding for finding in findings if finding[0] not in documented] == []


def test_the_sketch_builds_for_an_uno(tmp_path):
    for name, content in generate(pyref.load_spec(TABLES["cell"] | {"name": "cell"}), "arduino").items():
        (tmp_path / "libraries" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "libraries" / name).write_bytes(content)
    _, ram = for_uno(tmp_path / "libraries/cell/examples/cell_example/cell_example.ino", tmp_path)
    assert ram < 1700


def test_the_cell_keeps_to_its_budget_on_a_cortex_m4f():
    cost = measure(variant("cell"), options=Options(cc=tool("arm-none-eabi-gcc")))
    assert cost.cycles_max <= 840 and cost.read.cycles_max <= 280
