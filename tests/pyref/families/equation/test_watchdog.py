"""The alarm misfit: prompt for a failed plant, quiet for a healthy one, and the same on every target."""

import numpy as np
import pytest

import pyref
from codegen.emit.render.module import module_files
from codegen.prove.targets import open_target
from codegen.prove.verify import verify
from pyref.core.oracle import Oracle
from pyref.core.script import Op, Script
from tests import equation_plants as plants
from tests.codegen.emit.c.test_quality import misra_findings
from tests.codegen.emit.c.test_safety import assert_never_traps
from tests.codegen.families.equation.test_targets import assert_exact_on
from tests.equation_plants import levels, spec_of
from tests.equation_specs import TABLES
from tests.hot_end import FAULTS, FORMS, HotEnd, run, with_misfit
from tests.support import ROOT

wide = pytest.mark.wide
LINE = with_misfit(
    spec_of("y = a*u + b", {"u": {"held": True, "range": [0, 1]}, "y": ""}, "a b", 0.1, bandwidth=False)
)


def line(dead=slice(300, 450), samples=700):
    """The actuator is dead for a while, and its command saturated."""
    rng = np.random.default_rng(0)
    u = levels(rng, samples, 3, 9, 0.05, 0.95)
    u[dead] = 1
    y = 1 + 0.02 * rng.standard_normal(samples) + 2 * u
    y[dead] -= 2
    return {"u": u, "y": y}


@wide
def test_it_withdraws_trust_and_outlasts_the_fault_by_ten_seconds():
    result = pyref.build(LINE).run(line(), quantities=True)
    raised, trusted = result.alarms["broken"], result.quantities["a"].trusted
    assert not raised[:300].any() and raised[320:550].all() and not raised[600:].any()
    assert trusted[299] and trusted[-1] and not trusted[raised].any()


def test_a_hold_is_not_watched():
    module, signals = pyref.build(LINE), line()
    for k in range(400):
        (module.update if k < 300 else module.hold)({name: column[k] for name, column in signals.items()})
    assert not module.alarms()["broken"]


@wide
def test_a_changed_plant_is_not_learnt_away_until_the_module_is_reset():
    module, signals = pyref.build(LINE), line(slice(0), 1000)
    signals["y"][200:] += 3
    before, after = ({name: column[part] for name, column in signals.items()} for part in np.s_[:700, 700:])
    assert module.run(before, quantities=True).alarms["broken"][230:].all()
    assert module.theta() == pytest.approx([2, 4], rel=0.02)
    module.reset_covariance()
    assert not module.run(after, quantities=True).alarms["broken"][100:].any()
    assert module.read()["b"].trusted


def test_only_a_spec_that_uses_it_has_its_state():
    def fields(alarms):
        return {field.name for field in pyref.load_spec(LINE | {"alarms": alarms}).pipeline.fields}

    assert fields({"high": "a > 3"}) == fields({}) < fields({"bad": "a > 3 or misfit"})


def test_it_watches_by_the_fit_that_has_the_command_as_its_target():
    rng = np.random.default_rng(0)
    u, x = levels(rng, 400, 3, 9, 0, 1), np.sin(np.arange(400) / 9)
    y = 2 * u + x + 1 + rng.uniform(-0.15, 0.15, 400)
    tables = spec_of("y = a*u + b*x + c", {"u": {"held": True}, "x": "", "y": ""}, "a b c", bandwidth=False)
    oracle = Oracle(pyref.load_spec(with_misfit(tables) | {"precision": "float64"}))
    oracle.run({"u": u, "x": x, "y": y})
    per_y, per_x, level = np.linalg.lstsq(np.c_[y, x, np.ones(400)], u)[0]
    expected = np.array([1, -per_x, -level]) / per_y
    proven = np.array(oracle._pipeline.watchdog.state.proven_theta)
    assert np.abs(proven - expected).max() < np.abs(oracle.theta() - expected).max() / 4


@wide
@pytest.mark.parametrize("ranged", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_a_hot_end_raises_it_within_15_s_of_a_fault_and_never_otherwise(form, ranged):
    plant, rng = HotEnd(), np.random.default_rng(1)
    tables = plant.spec(form, ranged)
    assert not run(tables, plant.log(rng, 50_000, glitches=0.002)[0]).alarms["broken"].any()
    for fault in FAULTS:
        signals, start = plant.log(rng, 18_000, fault, 9000)
        result, deadline = run(tables, signals), start + round(15 / plant.step)
        assert not result.alarms["broken"][:start].any() and result.alarms["broken"][deadline:].all()
        assert not any(each.trusted[deadline:].any() for each in result.quantities.values())


@wide
@pytest.mark.parametrize("name", [*plants.PRESET_PLANTS, "emps", "tclab"])
def test_it_is_quiet_on_a_healthy_plant(name):
    make = plants.PRESET_PLANTS.get(name)
    case = make(np.random.default_rng(2)) if make else getattr(plants, name)()
    assert not run(with_misfit(case.spec), case.signals).alarms["broken"].any()


@wide
@pytest.mark.parametrize("target", ["host", "st"])
def test_a_failure_has_the_same_bits_on_a_target(target):
    spec = pyref.load_spec(LINE)
    script = Script.of(spec, Op.UPDATE, np.column_stack([*line().values()]))
    with open_target(spec, target) as module:
        assert verify(module, [("failure", script.each_followed_by(Op.READ))]).mismatch is None


@wide
@pytest.mark.parametrize("name", ["priors-and-ranges", "curves"])
def test_the_c_is_exact(name):
    assert_exact_on(pyref.load_spec(with_misfit(TABLES[name])), "host", 1.0)


@wide
def test_it_adds_no_misra_finding_and_never_traps(tmp_path):
    tables = HotEnd().spec("second order", ranged=True)
    spec, plain = pyref.load_spec(tables), module_files(pyref.load_spec(tables | {"alarms": {}}))
    for file, text in module_files(spec).items():
        (tmp_path / file).write_text(text)
    documented = (ROOT / "docs/firmware.md").read_text()
    findings = [where for rule, where in misra_findings(tmp_path) if f"| {rule} |" not in documented]
    assert [where for where in findings if where.split(None, 1)[1] not in plain["estimator.c"]] == []
    assert_never_traps(spec, tmp_path, 20_000)
