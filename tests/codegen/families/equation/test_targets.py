"""Equation models on every target: the same bits, no trap, clean C, and users' names and units as text."""

import re
import subprocess

import numpy as np
import pytest

import codegen
import pyref
from codegen.emit.formats import generate
from codegen.emit.options import Options
from codegen.emit.render.module import module_files
from codegen.prove.footprint import measure
from codegen.prove.targets import open_target
from codegen.prove.verify import verify
from codegen.prove.verify.scenarios import plant, scenarios
from pyref import Status
from pyref.core.script import Op
from pyref.families.equation.plant import periodic_plant
from tests.codegen.emit.c.test_quality import STRICT, misra_findings, run
from tests.codegen.emit.c.test_reachable_states import altered
from tests.codegen.emit.c.test_safety import assert_never_traps
from tests.codegen.emit.plc.test_traps import assert_no_trap, harsh_scripts
from tests.codegen.emit.test_firmware_formats import for_uno
from tests.driver import hostile_script, write_module
from tests.equation_plants import PRESET_PLANTS, preset, spec_of
from tests.equation_specs import TABLES, equation_spec, random_equation
from tests.specs import assert_exact
from tests.support import ROOT, estigen, tool

wide = pytest.mark.wide


def names(*quick):
    return [pytest.param(name, marks=() if name in quick else wide) for name in TABLES]


def assert_exact_on(spec, target, effort=0.2):
    with open_target(spec, target) as module:
        verdict = verify(module, scenarios(spec, effort))
        assert verdict.mismatch is None, (str(verdict.mismatch), module._remarks(True))
    assert verdict.selftest is True


@pytest.mark.parametrize("name", names("axis", "operators", "curves"))
def test_c_equals_the_oracle(name):
    assert_exact(equation_spec(name, "float64" if name == "pendulum" else "float32"), 0.5)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=wide) for seed in range(1, 5))])
def test_a_random_equation_is_exact_and_cannot_trap(seed, tmp_path):
    spec = random_equation(np.random.default_rng(seed))
    assert_exact(spec, 0.3)
    if seed % 2:
        assert_never_traps(spec, tmp_path, 20_000)
    elif seed:
        assert_exact_on(spec, "st", 0.1)


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("mean", "st"),
        pytest.param("operators", "st", marks=wide),
        pytest.param("curves", "st-s7", marks=wide),
        pytest.param("two-equations", "fmu", marks=wide),
        pytest.param("axis", "cortex-m4f", marks=wide),
        pytest.param("linear-by-rpem", "atmega328p", marks=wide),
        pytest.param("mean", "qemu", marks=wide),
    ],
)
def test_other_targets_equal_the_oracle(name, target):
    assert_exact_on(equation_spec(name), target)


@pytest.mark.parametrize("name", ["axis", "curves"])
def test_the_scenarios_reach_trust_and_each_status(name):
    spec = equation_spec(name)
    module, seen, trusted = codegen.build(spec), 0, False
    for _, script in scenarios(spec, 0.5):
        module.init()
        trace = module._replay(script[script.ops == Op.UPDATE].each_followed_by(Op.READ), 0)
        seen |= np.bitwise_or.reduce(trace.status)
        trusted |= trace.values[1::2, 2].any()
    assert trusted
    assert Status.BAD_SAMPLE | Status.OUTLIER | Status.WARMING_UP in Status(int(seen))


@pytest.mark.parametrize("name", PRESET_PLANTS)
def test_signals_are_found_that_obey_each_preset(name):
    assert periodic_plant(pyref.load_spec(preset(name))).obeys


@wide
@pytest.mark.parametrize("name", ["operators", "curves"])
def test_hostile_input_never_traps_and_leaves_a_state_that_restores(name, tmp_path):
    spec = equation_spec(name, guards={"input_limit": 1e10})
    assert_never_traps(spec, tmp_path, 60_000)
    script = hostile_script(spec, np.random.default_rng(4), 10_000).each_followed_by(Op.ROUND_TRIP)
    assert (codegen.build(spec)._replay(script, 0).status[1::2] >= 0).all()


@wide
@pytest.mark.parametrize("sample_time", [1e-12, 1e9])
def test_a_block_with_an_extreme_sample_time_never_traps(sample_time):
    tables = spec_of(
        "y = a*ddt(ddt(x)) + b*integral(y*x) + c*x", "x y", "a b c", sample_time, bandwidth=0.25 / sample_time
    )
    spec = pyref.load_spec(tables | {"guards": {"input_limit": 1e10}})
    own = dict(scenarios(spec, papers=False))
    assert_no_trap(spec, [*harsh_scripts(spec, np.random.default_rng(0)), own["extremes"], own["edges"]])


@wide
@pytest.mark.parametrize("name", ["operators", "curves"])
def test_after_any_image_that_is_taken_c_and_the_oracle_agree(name):
    spec = equation_spec(name)
    source, module, oracle = codegen.build(spec), codegen.build(spec), pyref.build(spec)
    script = plant(spec, np.random.default_rng(0), 120)
    source._replay(script[:100], 0)
    size, refusals = source._state_dtype.itemsize, 0
    for field in spec.pipeline.fields:
        low, high = field.limits(spec)
        for value in (low, high, high + 1 if field.integer else 1.01 * high):
            image = altered(source, field.name, field.count - 1, value)
            repeats_a_row = field.name == "row_parameter" and value != source.state()[field.name][-1]
            is_sound = value <= high and not repeats_a_row
            assert module.restore(image) == oracle.restore(image) == is_sound, field.name
            refusals += value > high
            ours, theirs = (
                each._replay(script[100:104].each_followed_by(Op.READ), size) for each in (module, oracle)
            )
            assert ours.states.tobytes() == theirs.states.tobytes(), (field.name, value)
            assert np.isfinite(ours.values).all() and module.restore(module.save()), (field.name, value)
    assert refusals == len(spec.pipeline.fields)


def test_an_image_outlives_a_new_bound_but_not_a_new_equation():
    def oracle(equation, **keys):
        return pyref.build(spec_of(equation, "x y", {"a": keys, "b": ""}, bandwidth=False))

    first, x = oracle("y = a*x + b"), np.linspace(1, 2, 30)
    first.run({"x": x, "y": 3 * x + 1})
    bounded = oracle("y = a*x + b", bounds=[0, 2])
    assert bounded.restore(first.save()) and bounded.theta()[0] == 2
    assert not oracle("y = a*x^2 + b").restore(first.save())


@pytest.mark.parametrize("name", names("curves"))
def test_the_c_has_no_warning_and_no_long_function(name, tmp_path):
    write_module(equation_spec(name, code={"unroll": False}), tmp_path)
    lines = (tmp_path / "estimator.c").read_text().splitlines()
    lengths = {lines[at - 1]: lines.index("}", at) - at + 2 for at, line in enumerate(lines) if line == "{"}
    # An equation's terms and their slopes are straight-line formulas, as long as the user makes them.
    too_long = [signature for signature, length in lengths.items() if length > 60]
    assert [each for each in too_long if not re.search(r"_(terms_\d|noise_gains_\d_\d)\(", each)] == []
    assert run(tmp_path, tool("clang"), *STRICT, "-fsyntax-only", "estimator.c") == ""
    write_module(equation_spec(name), tmp_path)
    assert run(tmp_path, tool("gcc"), *STRICT, "-O1", "-c", "estimator.c") == ""


@wide
def test_misra_finds_only_the_documented_deviations(tmp_path):
    for file, text in module_files(equation_spec("operators")).items():
        (tmp_path / file).write_text(text)
    documented = re.findall(r"^\| (\d+\.\d+) \|", (ROOT / "docs/firmware.md").read_text(), re.MULTILINE)
    findings = misra_findings(tmp_path)
    assert "19.2" in dict(findings), "the addon did not run"
    assert [finding for finding in findings if finding[0] not in documented] == []


AWKWARD = spec_of(
    "V = R0*I + L*ddt(I) + l*dt + B0*i + term",
    {"V": '*/ "V" (* <b>&', "I": "µA", "dt": "", "i": "*) //"},
    {"R0": "Ω", "L": "", "l": "", "B0": "", "term": "]]>"},
    0.01,
    bandwidth=25,
) | {"name": "cell"}


def test_physics_names_survive_the_headers_that_take_them(tmp_path):
    write_module(pyref.load_spec(AWKWARD), tmp_path)
    (tmp_path / "main.c").write_text("""
        #include <complex.h>
        #include <termios.h>
        #include "cell.h"
        int main(void) {
            cell_t cell; cell_estimate_t now;
            cell_init(&cell);
            cell_update(&cell, &(cell_sample_t){.V = 1, .I_ = 2, .dt = 3, .i = 4});
            cell_read(&cell, &now);
            return cell.last_reading[1] != 2 || cell.last_reading[3] != 4 || now.B0_.trusted || now.l.trusted;
        }""")
    run(tmp_path, tool("gcc"), "-Wall", "-Werror", "main.c", "cell.c", "-lm")
    assert subprocess.run(tmp_path / "a.out").returncode == 0


@wide
@pytest.mark.parametrize("target", ["st", "fmu3"])
def test_physics_names_and_units_survive_other_languages(target):
    assert_exact_on(pyref.load_spec(AWKWARD), target, 0.1)


def test_the_plc_formats_have_a_pin_for_each_signal():
    from lxml import etree

    spec = pyref.load_spec(AWKWARD)
    [project] = generate(spec, "plcopen").values()
    pins = etree.fromstring(project).xpath("//*[@name='cell']//*[local-name()='inputVars']/*/@name")
    assert pins[3:] == ["V", "I", "dt_value", "i_2"]
    [source] = generate(spec, "scl").values()
    assert all(f"#{pin};" in source.decode() for pin in pins[3:])


@wide
@pytest.mark.parametrize("name", ["pmsm", "heater"])
def test_the_example_program_finds_its_plant(name, tmp_path):
    estigen("new", name, "-o", tmp_path / "spec.toml")
    assert estigen("generate", tmp_path / "spec.toml", "--example", "-o", tmp_path).code == 0
    run(tmp_path, tool("gcc"), *STRICT, "main.c", f"{name}.c", "-lm")
    rows = re.findall(r"^\w+ +(\S+) +([-+.\de]+)$", run(tmp_path, tmp_path / "a.out"), re.MULTILINE)
    estimates, truth = np.array(rows, float).T
    assert len(rows) >= 3 and estimates == pytest.approx(truth, rel=0.02)


@wide
def test_the_sketch_builds_for_an_uno_beside_arduinos_macros(tmp_path):
    for name, content in generate(pyref.load_spec(AWKWARD | {"code": {"unroll": False}}), "arduino").items():
        (tmp_path / "libraries" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "libraries" / name).write_bytes(content)
    _, ram = for_uno(tmp_path / "libraries/cell/examples/cell_example/cell_example.ino", tmp_path)
    assert ram < 1700


@wide
def test_the_axis_keeps_to_its_budget_on_a_cortex_m4f():
    cost = measure(
        pyref.load_spec(preset("axis") | {"outputs": {}}), options=Options(cc=tool("arm-none-eabi-gcc"))
    )
    assert cost.instructions_mean <= 450 and cost.instructions_max <= 1650 and cost.state_bytes <= 550
