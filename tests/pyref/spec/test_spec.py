"""Reading specs: what is accepted, and that each refusal names its cause."""

import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyref
from pyref.families import KINDS, USUAL
from tests.specs import every_spec

N2 = {"model": {"n": 2}}


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({}, "no model"),
        (N2 | {"estimator": {"forgeting": 0.9}}, "Did you mean 'forgetting'"),
        (N2 | {"forgetting": 0.9}, "Did you mean 'estimator.forgetting'"),
        (N2 | {"guard": {}}, "Did you mean 'guards'"),
        (N2 | {"estimator": "rls"}, "must be a table"),
        (N2 | {"estimator": {"kind": "rsl"}}, "Did you mean 'rls'"),
        (N2 | {"version": 2}, "version 2"),
        ({"model": {"n": 0}}, "model.n is 0"),
        ({"model": {"n": 2.5}}, "whole number"),
        ({"model": {"n": True}}, "whole number"),
        ({"model": {"na": 40, "nb": 40}}, "80 parameters"),
        ({"model": {"kind": "arx", "na": 2}}, "model.nb is missing"),
        ({"model": {"kind": "ar", "na": 0}}, "at least one parameter"),
        ({"model": {"nb": [1, 2], "nk": [1, 2, 3]}}, "model.nk has 3 values"),
        (N2 | {"estimator": {"forgetting": 1.01}}, "forgetting is 1.01, but must be from 0.1 to 1"),
        (N2 | {"estimator": {"forgetting": float("nan")}}, "forgetting is nan"),
        (N2 | {"estimator": {"p0": 0}}, "p0 is 0"),
        (N2 | {"estimator": {"p0": [1, -1]}}, "p0 is -1"),
        (N2 | {"estimator": {"p0": 1e39}}, "float32 cannot hold"),
        (N2 | {"estimator": {"theta0": 1e-60}}, "float32 cannot hold"),
        (N2 | {"estimator": {"theta0": [1, 2, 3]}}, "list of 2"),
        (N2 | {"estimator": {"eps0": 1}}, "does not apply to robust; it is for rw-rls"),
        (
            N2 | {"estimator": {"kind": "rpem"}},
            "rpem serves arma, armax, oe, bj, general; regression takes robust",
        ),
        (N2 | {"estimator": {"kind": "minmax"}}, "estimator.eta"),
        (N2 | {"estimator": {"kind": "riv", "instruments": "delayed"}}, "need an arx model"),
        (N2 | {"estimator": {"kind": "kalman", "transition": [[1]]}}, "2 rows of 2"),
        (N2 | {"estimator": {"kind": "window", "length": 1}}, "too short"),
        (N2 | {"guards": {"stability": True}}, "na of 1 or more"),
        (N2 | {"guards": {"bounds": [1, -1]}}, "above its high end"),
        (N2 | {"guards": {"bounds": {"theta3": [0, 1]}}}, "no parameter 'theta3'"),
        (N2 | {"guards": {"bounds": [0, 1]}, "estimator": {"theta0": 2}}, "outside its bounds"),
        ({"model": {"n": 2, "outputs": 2}}, "need the estimator rls"),
        *(
            (N2 | {"name": name}, "not a safe C identifier")
            for name in ("", "2x", "a-b", "_a", "a__b", "é", "a\n")
        ),
        *(
            (N2 | {"name": name}, "is taken")
            for name in ("int", "pid", "Math", "uint8", "class", "estigen_host")
        ),
    ],
)
def test_a_bad_spec_is_refused_with_its_cause(tables, cause):
    with pytest.raises(pyref.EstigenError, match=cause):
        pyref.load_spec(tables)


def test_defaults():
    spec = pyref.load_spec({"model": {"na": 1, "nb": 2, "offset": True}})
    assert (spec.kind, spec.precision, spec.model.kind, spec.model.nk) == ("robust", "float32", "arx", (1,))
    assert (spec.estimator["forgetting"], spec.estimator["p0"]) == (0.995, (1e4,) * 4)
    assert spec.parameter_names == ("a1", "b1", "b2", "offset")


def test_float64_has_wider_ranges():
    assert pyref.load_spec(N2 | {"precision": "float64", "estimator": {"p0": 1e39}}).guards["p_max"] == 1e41


@pytest.mark.parametrize("name", every_spec())
def test_a_spec_reads_back_from_its_own_text(name):
    spec = every_spec()[name]
    assert pyref.load_spec(tomllib.loads(spec.to_toml())) == spec


@given(st.text())
def test_a_description_reads_back_and_can_close_no_comment(text):
    written = pyref.load_spec(N2 | {"description": text + "*/ *) --> ]]>"}).to_toml()
    assert tomllib.loads(written)["description"] == text + "*/ *) --> ]]>"
    assert not any(mark in written for mark in ("*", "--", ">", "<", "?"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(encoding, newline, tmp_path):
    text = '# 20 °C\nprecision = "Float64"\n[model]\nkind = "ARX"\nna = 1\nnb = 1\n'
    text += '[estimator]\nkind = " RW_RLS"\n'
    (tmp_path / "spec.toml").write_bytes(text.replace("\n", newline).encode(encoding))
    spec = pyref.load_spec(tmp_path / "spec.toml")
    assert (spec.precision, spec.model.kind, spec.kind) == ("float64", "arx", "rw-rls")


def test_a_code_page_in_a_value_is_not_guessed(tmp_path):
    (tmp_path / "spec.toml").write_bytes('name = "a"\ndescription = "#1 °C"\n'.encode("cp1252"))
    with pytest.raises(pyref.EstigenError, match=r"line 2 .* not UTF-8"):
        pyref.load_spec(tmp_path / "spec.toml")


SCALARS = st.one_of(st.booleans(), st.integers(-2, 70), st.just(10**400), st.floats(), st.text(max_size=3))
VALUES = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["a1", "x"]), inner),
    max_leaves=5,
)
PATHS = [(section, key.name) for section, keys in USUAL.sections.items() for key in keys]


@settings(max_examples=1000)
@given(st.sampled_from(list(KINDS)), st.sampled_from(PATHS), VALUES)
def test_any_value_gives_a_working_estimator_or_a_message(kind, path, value):
    tables = {"model": {"na": 1, "nb": 1}, "estimator": {"kind": kind}}
    (tables.setdefault(path[0], {}) if path[0] else tables)[path[1]] = value
    try:
        estimator = pyref.build(tables)
    except pyref.EstigenError as error:
        assert "\n" not in str(error)
    else:
        assert len(estimator.theta()) == estimator.spec.n
