"""`run` and `tune` say when an equation's answer depends on its arrangement or its bandwidth."""

import re

import numpy as np
import pytest

import codegen
import pyref
from codegen.study.families import study_of
from codegen.study.report.tally import summary_of
from tests import equation_plants as plants
from tests.codegen.study.plants import write_log
from tests.equation_plants import held_response, levels, spec_of
from tests.support import estigen, shared

pytestmark = pytest.mark.wide
ROOM = "tau*ddt(room) + room = R*heat"


def warnings_of(tables, signals):
    spec = pyref.load_spec(tables)
    u = np.column_stack([signals[name] for name in spec.model.signal_names])
    facts = summary_of(study_of(spec), codegen.build(spec), u, u[:, :0], u[:, :0])
    return [each for each in facts["warnings"] if "[states]" in each], facts


def two_answers(warning):
    return [float(each) for each in re.search(r" is (\S+).*?, but (\S+) ", warning).groups()]


def house(air=0.5):
    """The air warms in about half an hour, and the walls, which no sensor reads, in a day."""
    rng = np.random.default_rng(0)
    heat = levels(rng, 6000, 20, 300, 0, 4)
    room = held_response([4], [24, 1], 0.1, heat) + held_response([air], [0.5, 1], 0.1, heat)
    return {"heat": heat, "room": room + 0.02 * rng.standard_normal(len(heat))}


def house_spec(equation=ROOM, parameters="tau R", **model):
    return spec_of(equation, {"heat": {"held": True}, "room": ""}, parameters, 0.1, **model)


def test_the_second_answer_is_that_of_the_other_arrangement():
    (warning,), facts = warnings_of(house_spec(bandwidth=0.3), house())
    turned = house_spec("ddt(room) = gain*heat - rate*room", "gain rate", bandwidth=0.3)
    rate = warnings_of(turned, house())[1]["quantities"]["rate"]["value"]
    assert warning.startswith("tau is") and "arrangement" in facts["verdict"]["text"]
    assert two_answers(warning) == pytest.approx([facts["quantities"]["tau"]["value"], 1 / rate], rel=0.1)


def test_the_second_answer_is_that_of_the_other_bandwidth():
    rng = np.random.default_rng(0)
    heat = levels(rng, 20_000, 5, 40, -1, 1)
    signals = {"heat": heat, "room": held_response([3, 1], np.polymul([5, 1], [1, 1]), 0.1, heat)}
    (warning,), facts = warnings_of(house_spec(bandwidth=0.2), signals)
    narrow = warnings_of(house_spec(bandwidth=0.05), signals)[1]["quantities"][warning.split()[0]]
    assert "bandwidth" in facts["verdict"]["text"]
    assert two_answers(warning)[1] == pytest.approx(narrow["value"], rel=0.01)


@pytest.mark.parametrize("command", ["run", "tune"])
def test_the_commands_say_so_of_the_cascaded_tanks(command, tmp_path):
    pump, level = np.loadtxt(shared("data/states/tanks_train.csv"), delimiter=",", skiprows=1).T
    (tmp_path / "tanks.toml").write_text(
        'sample_time = 4\n[model]\nequation = "tau*ddt(level) + level = gain*pump + rest"\n'
        '[signals]\npump = "V"\nlevel = "V"\n[parameters]\ntau = "s"\ngain = ""\nrest = "V"\n'
    )
    log = write_log(tmp_path / "log.csv", pump=pump, level=level)
    said = estigen(command, tmp_path / "tanks.toml", "--log", log)
    assert "the answer depends on" in said.out + said.err and "estigen fit" in said.out + said.err


@pytest.mark.parametrize("name", [*plants.PRESET_PLANTS, "emps", "tclab"])
def test_it_is_quiet_on_a_right_model(name):
    make = plants.PRESET_PLANTS.get(name)
    case = make(np.random.default_rng(3)) if make else getattr(plants, name)()
    assert warnings_of(case.spec, case.signals)[0] == []


def test_it_is_quiet_on_a_house_of_one_state():
    assert warnings_of(house_spec(bandwidth=0.3), house(air=0.001))[0] == []
