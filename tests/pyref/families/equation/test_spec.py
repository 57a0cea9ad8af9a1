"""Reading an equation: what is accepted, and the message for each thing that is not."""

import time
import tomllib

import numpy as np
import pytest

import pyref
from codegen.cli.new import presets
from pyref.expressions.tree import text
from pyref.spec.equations import open_delays, with_delays
from tests.equation_plants import PRESET_PLANTS, spec_of
from tests.equation_specs import TABLES
from tests.preset_logs import PLANTS
from tests.support import estigen


def model(equation, parameters="a b", **keys):
    return spec_of(equation, "x y", parameters, 0.01, **keys)


def refusal(tables):
    with pytest.raises(pyref.EstigenError) as caught:
        pyref.load_spec(tables)
    return str(caught.value)


def row(equation):
    return [text(term) for term in pyref.load_spec(model(equation)).model.rows[0]]


@pytest.mark.parametrize(
    ("equation", "words", "marked"),
    [
        ("y = a*x + b*xx", "unknown name 'xx'. Did you mean 'x'?", "xx"),
        ("y = a*x + b*x", "a and b are unidentifiable", "b"),
        ("y = a*(x + 2*ddt(x)) + b*(ddt(2*x) + x)", "a and b are unidentifiable", "b"),
        ("y = a*b*x", "a and b are unidentifiable", "b"),
        ("y = a*x + b - b", "b cancels out", "b"),
        ("a*y = b*x", "Divide through by one of them", "b"),
        ("y = a*y + b*x", "Divide through by one of them", "a"),
        ("y = a*ddt(ddt(ddt(x))) + b", "third derivative of x", "ddt(ddt(ddt(x)))"),
        ("y = a*ddt(x*ddt(ddt(y))) + b", "third derivative of y", "ddt(x*ddt(ddt(y)))"),
        ("y = ddt(a*x) + b", "ddt(L*i) is L*ddt(i)", "a"),
        ("y = b*lag(x, a)", "tau*ddt(y) + y = K*u", "a"),
        ("y = b*delay(x, a)", "run tune", "a"),
        ("y = integral(x/a) + b", "per_C*integral(i)", "a"),
        ("y = a*ddt(sign(x)) + b", "sign jumps", "sign(x)"),
        ("y = a*delay(x) + b", "left open", "delay(x)"),
        ("y = a*delay(x, 1.5) + b", "whole number of samples", "1.5"),
        ("y = a*delay(x, 5000) + b", "from 0 to 4096", "5000"),
        ("y = a*lag(x, 0.001) + b", "from one sample, 0.01 s", "0.001"),
        ("y = a*x + b*ddt(3)", "needs a signal", "ddt(3)"),
    ],
)
def test_a_bad_equation_is_pointed_at(equation, words, marked):
    message, line, marks = refusal(model(equation)).splitlines()
    assert message.startswith("model.equation: ") and words in message
    assert line[marks.index("^") :][: marks.count("^")] == marked


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (model("y = a*x"), "parameters.b is unused"),
        (model("y = a*ddt(y) + b"), "signals.x is unused"),
        (model(["y = a*x + b", "x = 2*y"]), "model.equation 2: this equation has no parameter"),
        (
            model("y = a*x + b", bandwidth=30),
            "too near the sample rate of 100 Hz. It must be from 0.001 to 25",
        ),
        (model("y = a*ddt(x) + b", bandwidth=False), "cannot be false with ddt"),
        (spec_of("y = a*ddt(x)", "x y", "a"), "ddt needs the sample_time"),
        (spec_of("y = a*x", "x y", "a", memory=5), "needs the sample_time"),
        (model("y = a*x + b", memory=0.001), "shorter than a sample"),
        (model("y = a*exp(b*x)"), "parameters.a has no guess"),
        (model("y = a*exp(b*x)") | {"estimator": {"kind": "rls"}}, "so it takes rpem"),
        (model("y = a*x + b") | {"estimator": {"forgetting": 0.99}}, "An equation takes estimator.memory"),
        (model("y = a*x + b", na=2), "unknown key 'model.na'"),
        (model("y = a*x + b", kind="arx"), "Leave the kind out"),
        (model("y = a*x + b", weights=[1, 2]), "one for each of 1"),
        (model("y = a*x + b", {"a": {"gues": 1}, "b": ""}), "Did you mean 'guess'?"),
        (model("y = a*x + b", {"a": 3, "b": ""}), "parameters.a must be a unit in quotes, or a table"),
        (model("y = a*x + b", {"a": {"bounds": [2, 1]}, "b": ""}), "at or above its high end"),
        (model("y = a*x + b", {"a": {"bounds": [0, 1], "guess": 2}, "b": ""}), "outside its bounds"),
        (model("y = a*x + x", "a x"), "is also among the signals"),
        (model("y = a*x + b") | {"precision": "fixed"}, "fixed"),
        (model(3), "model.equation must be text"),
        ({"model": {"equation": "y = a"}}, "an equation needs [signals]"),
        ({"model": {"n": 2}, "signals": {"x": "V"}}, "[signals] needs model.equation"),
        (spec_of("y = a*ddt(ddt(u))", {"y": "", "u": {"held": True}}, "a", 1), "u is held"),
    ],
)
def test_a_bad_spec_is_told_why(tables, words):
    assert words in refusal(tables)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (model("y = a*x + b" + " + x" * 100_000), "the most is 1000"),
        (model("y = b + a*" + "(" * 400 + "x" + ")" * 400), "more than 50 operations deep"),
        (model(["y = a*x + b"] * 9), "the limit is 8"),
        (spec_of("y = a", " ".join(f"s{i}" for i in range(10_000)), "a"), "the limit is 16"),
        (model("y = b + a*ddt(ddt(" + "sin(x*" * 20 + "y" + ")" * 22), "over 2000 parts"),
        (model("y = b + a*" + "*".join(f"delay(delay(x, {i}), 1)" for i in range(1, 30))), "the most is 48"),
    ],
)
def test_what_is_too_large_is_refused_quickly(tables, words):
    start = time.process_time()
    assert words in refusal(tables)
    assert time.process_time() - start < 2


def test_a_parameter_may_stand_on_either_side_and_in_several_terms():
    assert row("y + a*x = 2*a*ddt(x) - b*(x + 1)") == ["2*ddt(x) - x", "-(x + 1)", "y"]


def test_ddt_goes_down_to_the_signals():
    assert row("y = a*ddt(x*y) + b*ddt(lag(x, 2))") == ["y*ddt(x) + x*ddt(y)", "(x - lag(x, 2))/2", "y"]
    assert row("y = a*ddt(delay(x, 3)) + b*ddt(integral(x))") == ["delay(ddt(x), 3)", "x", "y"]


def test_high_powers_are_not_taken_for_unidentifiable():
    names = [f"p{power}" for power in range(16)]
    assert (
        pyref.load_spec(
            model("y = " + " + ".join(f"{name}*x^{name[1:]}" for name in names), " ".join(names))
        ).n
        == 16
    )


def test_the_bandwidth_has_a_default_for_each_sort_of_equation():
    guessed = {"a": {"guess": 1}, "b": {"guess": 1}}
    cases = [model("y = a*x + b"), model("y = a*x + b", memory=0.2), model("y = a*exp(b*x)", guessed)]
    assert [pyref.load_spec(tables).model.bandwidth for tables in cases] == [1, 5, 0]


@pytest.mark.parametrize("name", TABLES)
def test_a_spec_loads_again_from_its_own_text(name):
    spec = pyref.load_spec(TABLES[name])
    assert pyref.load_spec(tomllib.loads(spec.to_toml())) == spec


def test_open_delays_are_filled_in_place():
    tables = model(["y = a*delay(x) + b*delay( y*x )", "x = a*delay(x)"])
    assert open_delays(tables) == ["delay(x)", "delay(y*x)"]
    filled = with_delays(tables, [7, 12])
    assert filled["model"]["equation"] == ["y = a*delay(x, 7) + b*delay( y*x , 12)", "x = a*delay(x, 7)"]
    assert open_delays(filled) == []


def test_no_mutated_spec_gives_anything_but_a_spec_or_a_message():
    rng, loaded = np.random.default_rng(0), 0
    words = "y = a * ddt ( x ) + b * lag ( x , 2 ) - delay ( y , 3 )".split()  # noqa: SIM905
    spare = [*words, "integral", "sign", "sqrt", "/", "^", "0", "1e30", "sample_time"]
    values = [None, True, -1, 0, 1e99, float("nan"), "", "x", [], [1], [[0, 1]], [0, "x"], {}, {"a": 1}]
    for _ in range(300):
        mutant = list(words)
        mutant[rng.integers(len(mutant))] = rng.choice(spare)
        tables = model(" ".join(mutant), {"a": {"guess": 1}, "b": {"guess": 2}})
        if rng.random() < 0.5:
            tables["model"]["equation"], tables["signals"]["x"] = " ".join(words), {}
            places = [
                (tables["model"], "bandwidth weights kind equation"),
                (tables["estimator"], "memory kind"),
            ]
            places += [
                (tables["signals"]["x"], "unit held wrap"),
                (tables["parameters"]["a"], "bounds guess memory"),
            ]
            table, keys = places[rng.integers(4)]
            table[rng.choice(keys.split())] = values[rng.integers(len(values))]
        try:
            pyref.load_spec(tables)
            loaded += 1
        except pyref.EstigenError as error:
            assert str(error)
    assert 10 < loaded < 200


def test_list_has_the_keys():
    keys = [key["key"] for key in estigen("list", "--json").json["equation_keys"]]
    assert {"model.bandwidth", "signals.NAME.wrap", "parameters.NAME.tolerance"} < set(keys)


def test_new_lists_the_presets_and_writes_one(tmp_path):
    listed = estigen("new", "--json").json["presets"]
    assert list(listed) == sorted([*PRESET_PLANTS, *PLANTS])
    assert all("Excitation:" in text for text in presets().values())
    assert estigen("new", "dc-motor", "-o", tmp_path / "motor.toml").code == 0
    assert pyref.load_spec(tmp_path / "motor.toml").name == "dc_motor"
    assert estigen("new", "axis").out == presets()["axis"]
    assert "Did you mean 'battery'?" in estigen("new", "batery").err


def test_new_keeps_a_file_that_is_there(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("# mine")
    assert estigen("new", "axis", "-o", path).code == 2 and path.read_text() == "# mine"
    assert estigen("new", "axis", "-o", path, "--force").code == 0 and path.read_text() == presets()["axis"]
