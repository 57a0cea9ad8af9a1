"""Quantities on every target and in every format, under names and units that are awkward there."""

import io
import subprocess
import zipfile

import numpy as np
import pytest
from lxml import etree

import codegen
import pyref
from codegen.emit.formats import FormatOptions, generate
from codegen.emit.options import Options
from codegen.emit.plc import pins
from codegen.prove.footprint import measure
from codegen.prove.targets import open_target
from codegen.prove.verify import verify
from codegen.prove.verify.scenarios import scenarios
from codegen.prove.verify.sources import banner_keys
from pyref.families import KINDS, family_of
from tests import specs
from tests.codegen.emit.c.test_quality import STRICT, misra_findings
from tests.codegen.emit.plc.test_dialects import assert_runs, st_from_scl, st_from_xml, xml_of
from tests.codegen.emit.test_firmware_formats import for_uno
from tests.expressions import random_expression
from tests.pyref.core.test_outputs import CHOICES, four_gains
from tests.support import estigen, needs_st_compiler, tool

UNIT = '*/ (* <a&"\N{DEGREE SIGN}%s\\ ??/ *) {x}'
AWKWARD = {
    "tau": {"value": "-sample_time/log(-a1)", "unit": "s"},
    "I": {"value": "sin(a1) + cos(b1)", "unit": UNIT},
    "B0": "atan2(a1, b1)",
    "R1": "exp(a1)/tau",
    "L": "sqrt(b1)",
    "l": "max(a1, b1)*sign(a1)",
    "dt": "-a1^3",
    "u": "2*k",
    "TINY": "abs(a1)",
    "end_time": "a1",
    "lambda": "b1",
}
SPEC = pyref.load_spec(
    {"sample_time": 0.01, "model": {"na": 1, "nb": 1}, "constants": {"k": 1.2}, "outputs": AWKWARD}
)


def wide(*values):
    return [pytest.param(value, marks=pytest.mark.wide) for value in values]


def verdict_on(spec, target, effort=0.1, **options):
    with open_target(spec, target, Options(**options)) as module:
        return verify(module, scenarios(spec, effort, False))


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


@pytest.mark.parametrize(
    "target", ["host", "st", "fmu", *wide("fmu3", "cortex-m4f", "atmega328p", "qemu", "iec2c", "strucpp")]
)
def test_every_target_reads_the_oracles_bits(target):
    needs_st_compiler(target)
    verdict = verdict_on(SPEC, target)
    assert (verdict.mismatch, verdict.selftest) == (None, True)


@pytest.mark.parametrize("kind", ["nlms", *wide(*sorted(KINDS.keys() - {"nlms"}))])
@pytest.mark.parametrize("target", ["host", "st"])
def test_random_outputs_of_every_kind(target, kind):
    rng = np.random.default_rng(list(kind.encode()))
    spec = specs.typical(kind, rng.choice(["float32", "float64"]).item())
    keys, names = spec.to_dict() | {"outputs": {}}, list(spec.parameter_names)
    while len(keys["outputs"]) < 6:
        name = f"output{len(names)}"
        outputs = keys["outputs"] | {name: random_expression(rng, names, 3)}
        try:
            spec = pyref.load_spec(keys | {"outputs": outputs})
        except pyref.EstigenError:  # such as the logarithm of a negative number
            continue
        keys["outputs"] = outputs
        names.append(name)
    verdict = verdict_on(spec, target)
    assert (verdict.mismatch, verdict.selftest) == (None, True), spec.to_toml()


@pytest.mark.parametrize(("target", "format_name"), [("host", "c"), ("st", "st")])
def test_verify_and_the_selftest_see_an_edit_of_a_formula(target, format_name):
    sources = generate(SPEC, format_name)
    sources = {name: text.replace(b"0.6666667", b"0.67") for name, text in sources.items()}  # in log
    verdict = verdict_on(SPEC, target, sources=sources)
    assert verdict.selftest is False
    assert (verdict.mismatch.call, verdict.mismatch.field) == ("read", "tau.value")


def test_the_selftest_reaches_a_formula_that_the_first_seed_leaves_undefined():
    lags = {
        name: f"-1/log((-a1 {sign} sqrt(a1^2 - 4*a2))/2)" for name, sign in (("slow", "+"), ("fast", "-"))
    }
    spec = pyref.load_spec({"model": specs.ARX, "outputs": lags})
    test = family_of(spec).selftest(spec)
    first, chosen = (test.known_answer(seed)[:, [-6, -3]].any(axis=0) for seed in (1, test.seed))
    assert chosen.all() and not first.all()
    assert all(open_target(spec, target).selftest() for target in ("host", "st"))


@pytest.mark.wide
def test_scl_and_plcopen_hold_the_same_block():
    assert_runs(SPEC, st_from_xml(xml_of(SPEC)))
    files = generate(SPEC, "scl", FormatOptions(example=True)).values()
    assert_runs(SPEC, st_from_scl("".join(content.decode("utf-8-sig") for content in files)))


@pytest.mark.parametrize("format_name", ["c", "st"])
def test_the_banner_gives_the_spec_back(format_name, tmp_path):
    write(tmp_path, generate(SPEC, format_name))
    assert pyref.load_spec(banner_keys(tmp_path, format_name, None)) == SPEC


def test_names_on_pins():
    found = [spelling.value for spelling in pins.quantity_spellings(SPEC).values()]
    assert " ".join(found) == "tau I B0 R1_value L l_2 dt_value u_value TINY the_end_time_2 lambda"


def test_an_fmu_has_the_names_and_units_as_text():
    archive = zipfile.ZipFile(io.BytesIO(generate(SPEC, "fmu")["estimator.fmu"]))
    description = etree.fromstring(archive.read("modelDescription.xml"))
    units = {each.get("name"): each[0].get("unit") for each in description.iter("ScalarVariable")}
    assert (units["I"], units["I_deviation"], units["tau"], units["l"]) == (UNIT, UNIT, "s", None)
    assert {"u", "u_value", "u_trusted", "L_trusted", "l_trusted"} <= set(units)


def test_an_fmus_quantities_follow_its_start_values_during_initialisation():
    with open_target(SPEC, "fmu") as module:
        fmu, references = module._fmu, module._references
        fmu.slave.reset()
        fmu.slave.enterInitializationMode()
        fmu.set_reals(references["theta0"], [-0.5, 1.0])
        assert fmu.reals(references["quantity"][:1]) == pytest.approx([0.01 / np.log(2)])


@pytest.mark.parametrize(
    "flags",
    [
        STRICT,
        ["-Wall", "-Werror", "-include", "complex.h", "-include", "termios.h"],
        pytest.param(["-x", "c++", "-Wall", "-Werror", "-include", "termios.h"], marks=pytest.mark.wide),
    ],
)
def test_the_example_prints_them_whatever_headers_come_first(flags, tmp_path):
    write(tmp_path, generate(SPEC, "c", FormatOptions(example=True)))
    subprocess.run([tool("gcc"), *flags, "main.c", "estimator.c", "-lm"], cwd=tmp_path, check=True)
    printed = subprocess.run([tmp_path / "a.out"], capture_output=True, encoding="utf-8", check=True).stdout
    rows = {line.split()[0]: line.split(maxsplit=2)[1:] for line in printed.splitlines() if line}
    assert float(rows["tau"][0]) == pytest.approx(0.01 / np.log(2), rel=0.01)
    assert rows["I"][1] == UNIT


@pytest.mark.wide
def test_the_sketch_builds_beside_arduinos_macros(tmp_path):
    write(tmp_path / "libraries", generate(SPEC, "arduino"))
    sketch = tmp_path / "libraries/estimator/examples/estimator_example/estimator_example.ino"
    assert for_uno(sketch, tmp_path)[0].exists()


@pytest.mark.wide
def test_misra_finds_no_further_deviation(tmp_path):
    write(tmp_path, generate(pyref.load_spec(SPEC.to_dict() | {"outputs": {}}), "c"))
    before = dict(misra_findings(tmp_path))
    write(tmp_path, generate(SPEC, "c"))
    assert [finding for finding in misra_findings(tmp_path) if finding[0] not in before] == []


def test_only_the_functions_in_use_are_generated():
    spec = pyref.load_spec(SPEC.to_dict() | {"outputs": {"tau": AWKWARD["tau"]}})
    source = generate(spec, "c")["estimator.c"].decode()
    assert "logarithm" in source
    assert not any(word in source for word in ("exponential", "sine", "HALF_PI", "arctangent"))


@pytest.mark.wide
def test_footprint_shows_that_update_pays_nothing_for_read(tmp_path):
    plain, cost = measure(pyref.load_spec(SPEC.to_dict() | {"outputs": {}})), measure(SPEC)
    assert plain.read is None
    assert (cost.instructions_max, cost.state_bytes) == (plain.instructions_max, plain.state_bytes)
    assert 300 < cost.read.instructions_max < cost.read.cycles_max < 3000
    assert 1000 < cost.read.further_flash_bytes < 8000
    (tmp_path / "spec.toml").write_text(SPEC.to_toml())
    assert f"up to {cost.read.instructions_max:,} instr" in estigen("footprint", tmp_path / "spec.toml").out


def test_a_long_run_gives_each_samples_quantities():
    rng, module = np.random.default_rng(0), codegen.build(SPEC)
    result = module.run(*rng.standard_normal((2, 50_000)), quantities=True)
    assert np.array_equal(result.quantities["lambda"].value, result.theta[:, 1])
    assert all(np.isfinite(reading.value).all() for reading in result.quantities.values())


@pytest.mark.parametrize("target", ["host", "st"])
@pytest.mark.parametrize("family", ["equation", "ekf"])
@pytest.mark.wide
def test_every_target_judges_choices_as_the_oracle_does(family, target):
    spec, log = four_gains(family, CHOICES)
    log = [each[:200] for each in log]
    expected = pyref.build(spec).run(*log, quantities=True).quantities
    with open_target(spec, target) as module:
        found = module.run(*log, quantities=True).quantities
    for name, reading in expected.items():
        assert np.array_equal(found[name].trusted, reading.trusted), name
        assert np.array_equal(found[name].deviation, reading.deviation), name
    assert expected["out0"].trusted[-1]


@pytest.mark.parametrize("outputs", [CHOICES, ["sign(a)"], ["abs(a)"], ["a"]], ids=len)
def test_choices_compile_cleanly_and_cost_nothing_where_there_are_none(outputs, tmp_path):
    write(tmp_path, generate(four_gains("equation", outputs)[0], "c"))
    subprocess.run([tool("gcc"), *STRICT, "-c", "estimator.c"], cwd=tmp_path, check=True)
    assert ("_settled_" in (tmp_path / "estimator.c").read_text()) == (outputs != ["a"])
