"""Integer signals: the same bits on every target, no float in push, no trap, and the physical answers."""

import re
import subprocess

import numpy as np
import pytest

import codegen
import pyref
from codegen.emit.formats import generate
from codegen.emit.options import Options, UnsuitableTargetError
from codegen.emit.render.module import module_files
from codegen.prove.eva import prove
from codegen.prove.footprint.calls import CALLS
from codegen.prove.footprint.probe import Probe
from codegen.prove.targets import open_target
from codegen.prove.verify.scenarios import plant
from pyref import Status
from tests import equation_plants as plants
from tests.codegen.emit.c.test_quality import STRICT, misra_findings, run
from tests.codegen.emit.c.test_reachable_states import altered
from tests.codegen.emit.c.test_safety import assert_never_traps, assert_sanitizers_find_nothing
from tests.codegen.families.equation.test_targets import assert_exact_on
from tests.count_specs import (
    AXIS,
    PMSM,
    TABLES,
    count_spec,
    counted,
    in_counts,
    random_counts,
    with_bandwidth,
)
from tests.driver import write_module
from tests.specs import assert_exact
from tests.support import ROOT, estigen, tool

pytestmark = pytest.mark.wide
ARM_GCC = "arm-none-eabi-gcc"


@pytest.mark.parametrize("name", TABLES)
def test_c_equals_the_oracle(name):
    assert_exact(count_spec(name), 0.1)


@pytest.mark.parametrize("seed", range(2))
def test_a_random_equation_is_exact(seed):
    assert_exact(random_counts(np.random.default_rng(seed)), 0.1)


@pytest.mark.parametrize(
    ("name", "target"),
    [("operators", "cortex-m0plus"), ("small", "atmega328p"), ("unfiltered", "qemu"), ("axis", "fmu")],
)
def test_other_targets_equal_the_oracle(name, target):
    assert_exact_on(count_spec(name), target, 0.05)


def test_an_fmu_rounds_wraps_and_clips_as_python_does():
    spec = pyref.load_spec(counted(TABLES["axis"], force=0.01, q={"per_count": 1e-5, "wrap": 0.04096}))
    oracle = pyref.build(spec)
    with open_target(spec, "fmu") as fmu, pytest.warns(pyref.ClippingWarning):
        for row in ([1.234, 7.00012], [-900, -3.3], [np.inf, np.nan], [0.006, 0.01]):
            fmu._fmu.set_reals(fmu._references["signal"], row)
            fmu._fmu.step(spec.sample_time)
            oracle.update(row)
            assert fmu.state()["last_reading"].tolist() == oracle.state()["last_reading"].tolist()


def test_structured_text_refuses_them():
    with pytest.raises(UnsuitableTargetError, match="Remove per_count"):
        generate(count_spec("axis"), "st", Options())


@pytest.mark.parametrize(("name", "level"), [("operators", "-O2"), ("operators", "-Os"), ("ranges", "-O0")])
def test_push_links_without_any_library(name, level, tmp_path):
    """On a Cortex-M0+, a float, a division or a copy would need a routine."""
    write_module(count_spec(name), tmp_path)
    flags = "-mcpu=cortex-m0plus", level, "-ffunction-sections", "-nostdlib", "-Wl,--gc-sections"

    def link(*calls):
        kept = [f"-Wl,-e,estimator_{calls[0]}", *(f"-Wl,-u,estimator_{call}" for call in calls)]
        command = tool(ARM_GCC), *flags, *kept, "estimator.c"
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr

    assert link("push", "push_held") == ""
    assert "undefined reference to `__aeabi_fmul'" in link("work")


@pytest.mark.parametrize("name", ["small", "ranges"])
def test_no_input_or_image_traps(name, tmp_path):
    assert_never_traps(count_spec(name), tmp_path, 20_000)
    assert_sanitizers_find_nothing(count_spec(name), tmp_path)


def test_frama_c_finds_no_run_time_error_with_an_int_of_16_bits():
    tool("frama-c")
    assert prove(count_spec("small"), int_bits=16).alarms == []


@pytest.mark.parametrize(
    ("tables", "cycles", "instructions"), [(AXIS, (270, 400), 290), (PMSM, (380, 520), 420)]
)
def test_the_interrupt_keeps_to_its_budget(tables, cycles, instructions):
    spec, options = pyref.load_spec(tables), Options(cc=tool(ARM_GCC))

    def means(core):
        """Of push and of work, if that is called after every sample."""
        probe = Probe(spec, core, options)
        costs = (CALLS[name].trials(probe, CALLS[name].machine(probe)) for name in ("push", "work"))
        return [np.mean([cost.cycles or cost.instructions for cost in each]) for each in costs]

    m4, m0 = means("cortex-m4f"), means("cortex-m0plus")
    assert m4[0] <= cycles[0] and sum(m4) <= cycles[1], m4
    assert m0[0] <= instructions and sum(m0) <= 3600, m0


def test_the_c_has_no_warning_and_only_the_documented_deviations(tmp_path):
    write_module(count_spec("ranges"), tmp_path)
    assert run(tmp_path, tool("gcc"), *STRICT, "-O1", "-c", "estimator.c") == ""
    write_module(count_spec("operators"), tmp_path)
    assert run(tmp_path, tool("clang"), *STRICT, "-fsyntax-only", "estimator.c") == ""
    (folder := tmp_path / "alone").mkdir()
    for file, text in module_files(count_spec("small")).items():
        (folder / file).write_text(text)
    documented = re.findall(r"^\| (\d+\.\d+) \|", (ROOT / "docs/firmware.md").read_text(), re.MULTILINE)
    # The one shift of a signed number, which the self-test covers.
    assert {rule for rule, *_ in misra_findings(folder)} - {*documented} == {"10.1"}


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("return value >> bits;", "return (int32_t)((uint32_t)value >> bits);"),
        ("return (int32_t)product;", "return (product > 0x7FFFFFFFu) ? INT32_MAX : (int32_t)product;"),
    ],
)
def test_the_self_test_sees_another_shift_or_cast(right, wrong):
    spec = pyref.load_spec(counted(plants.spec_of("y = a*x", "x y", "a", bandwidth=False), x=1, y=1))
    sources = {name: text.replace(right, wrong).encode() for name, text in module_files(spec).items()}
    assert wrong.encode() in sources["estimator.c"]
    with open_target(spec, "host", Options(sources=sources)) as module:
        assert not module.selftest()


def test_after_any_image_that_is_taken_c_and_the_oracle_agree():
    spec = count_spec("operators")
    source, module, oracle = codegen.build(spec), codegen.build(spec), pyref.build(spec)
    script = plant(spec, np.random.default_rng(0), 120)
    source._replay(script[:100], 0)
    size = source._state_dtype.itemsize
    for field in (field for field in spec.pipeline.fields if field.integer and field.saved):
        low, high = field.limits(spec)
        for value in (value for value in (low - 1, low, high, high + 1) if -(2**31) <= value < 2**31):
            image = altered(source, field.name, field.count - 1, value)
            is_taken = module.restore(image)
            assert is_taken == oracle.restore(image), field.name
            assert is_taken == (low <= value <= high) or field.name == "row_parameter"
            ours, theirs = (each._replay(script[100:110], size).states for each in (module, oracle))
            assert ours.tobytes() == theirs.tobytes(), (field.name, value)
            assert module.restore(module.save()) and oracle.restore(oracle.save()), (field.name, value)


def test_an_image_goes_on_exactly_and_outlives_a_bandwidth_but_not_a_per_count():
    case = in_counts(plants.resonance(np.random.default_rng(0)))
    first, rest = ({name: x[part] for name, x in case.signals.items()} for part in np.s_[:9001, 9001:])
    whole, resumed = codegen.build(case.spec), codegen.build(case.spec)
    whole.run(first)
    image = whole.save()
    assert resumed.restore(image) and (resumed.run(rest).theta == whole.run(rest).theta).all()
    narrower = codegen.build(with_bandwidth(case.spec, 15))
    assert narrower.restore(image)
    assert narrower.run(rest, quantities=True).quantities["frequency"].value == pytest.approx(35, rel=0.01)
    assert not pyref.build(counted(case.spec, drive=0.01, x=1e-7)).restore(image)


def test_the_example_finds_its_plant(tmp_path):
    (tmp_path / "spec.toml").write_text(count_spec("pmsm").to_toml())
    assert estigen("generate", tmp_path / "spec.toml", "--example", "-o", tmp_path).code == 0
    run(tmp_path, tool("gcc"), "main.c", "estimator.c", "-lm", "-o", "example")
    lines = run(tmp_path, tmp_path / "example").splitlines()
    found = np.array([line.split()[1:] for line in lines[3:7]], float)
    assert lines[0] == "self-test passed" and found[:, 0] == pytest.approx(found[:, 1], rel=0.05)


@pytest.mark.parametrize("fault", plants.EMPS_FAULTS)
def test_emps_gives_the_published_values(fault):
    encoder = {"per_count": 5e-8, "wrap": 65536 * 5e-8}
    score = in_counts(plants.emps(fault), q=encoder).score()
    assert score.error < 0.015 and score.trusted


@pytest.mark.parametrize("name", plants.PRESET_PLANTS)
def test_each_preset_finds_a_plant_of_its_kind(name):
    score = in_counts(plants.PRESET_PLANTS[name](np.random.default_rng(0))).score()
    assert score.error < {"battery": 0.2, "pmsm": 0.002}.get(name, 0.02) and score.misled <= 0.005
    assert score.trusted


def test_frequent_holds_do_not_starve_it():
    case = in_counts(plants.pmsm(np.random.default_rng(1)))
    case.moving = np.arange(20_000) % 160 >= 4
    score = case.score()
    assert score.error < 0.005 and score.trusted


def test_a_lost_sensor_stalls_it_and_trust_expires():
    for equation in ("y = a*x", "y = a*x + b*ddt(x)"):
        tables = plants.spec_of(equation, "x y", "a b" if "b" in equation else "a", 1, 2000)
        module, x = codegen.build(counted(tables, x=1e-3, y=1e-3)), np.sin(np.arange(5000) / 40)
        module.run({"x": x, "y": 2 * x})
        assert module.read()["a"].trusted
        assert module.run({"x": x, "y": np.nan * x}).status[-1] & Status.STALLED
        assert not module.read()["a"].trusted


def test_a_drift_of_one_count_is_no_excitation():
    """Its rounding is all that the module would see of the slope."""
    x = 0.1 + 0.0006 * np.sin(np.arange(40_000) / 300)
    tables = counted(plants.spec_of("y = a*x + b", "x y", "a b", 1), x=1e-3, y=1e-3)
    tables["signals"]["y"] = {"per_count": 1e-3, "held": True}
    result = codegen.build(tables).run({"x": x, "y": 1.6 * x}, quantities=True)
    assert not result.quantities["a"].trusted.any()


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({}, None),
        ({"iq": 1e-4}, r"'iq' was clipped in [\d,]+ of 20,000 samples.* Raise signals.iq.per_count"),
        ({"id": 0.2}, r"'id' uses too few bits.* Lower signals.id.per_count"),
    ],
)
def test_run_takes_the_logs_units_and_warns_of_the_counts(keys, warning, tmp_path):
    case = in_counts(plants.pmsm(np.random.default_rng(0)), **keys)
    (tmp_path / "spec.toml").write_text(pyref.load_spec(case.spec).to_toml())
    columns = np.column_stack([*case.signals.values()])
    np.savetxt(tmp_path / "log.csv", columns, "%.6g", ",", header=",".join(case.signals), comments="")
    facts = estigen("run", tmp_path / "spec.toml", "--log", tmp_path / "log.csv", "--json").json
    assert [fact["signal"] for fact in facts["counts"]] == [*case.signals]
    if warning:
        assert re.search(warning, " ".join(facts["warnings"]))
    else:
        assert facts["warnings"] == [] and facts["theta"]["R"] == pytest.approx(0.35, rel=0.002)


def test_tune_finds_a_delay_and_keeps_the_counts(tmp_path):
    case = in_counts(plants.heater(np.random.default_rng(0)))
    text = pyref.load_spec(case.spec).to_toml()
    (tmp_path / "spec.toml").write_text(
        re.sub(r"bandwidth = .*\n", "", re.sub(r"power, \w+\)", "power)", text))
    )
    columns = np.column_stack([*case.signals.values()])
    np.savetxt(tmp_path / "log.csv", columns, "%.6g", ",", header=",".join(case.signals), comments="")
    facts = estigen("tune", tmp_path / "spec.toml", "--log", tmp_path / "log.csv", "--json").json
    assert [*facts["delays"].values()] == [15] and "per_count" in facts["spec"]["signals"]["power"]
