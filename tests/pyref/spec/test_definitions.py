"""[tables] and [terms]: how they are read, refused, and written back."""

import tomllib

import numpy as np
import pytest

import pyref
from codegen.emit.render.module import module_files
from codegen.prove.verify.sources import banner_keys
from pyref import EstigenError
from pyref.spec.equations import open_delays, with_delays
from tests.equation_plants import spec_of

POINTS = {"x": [0.0, 0.5, 1.0], "y": [-3.0, 3.7, 4.2]}
SPEC = """
model = { equation = "y = a*ocv(x)" }
signals = { x = "", y = "" }
parameters = { a = "" }
tables = { ocv = "curves/ocv.csv" }
"""


def written(equation="y = a*ocv(x)", **tables):
    return spec_of(equation, "x y", "a", 0.1) | {"tables": {"ocv": POINTS}} | tables


def from_file(folder, content):
    (folder / "curves").mkdir()
    (folder / "curves/ocv.csv").write_bytes(content)
    (folder / "spec.toml").write_text(SPEC)
    return pyref.load_spec(folder / "spec.toml")


@pytest.mark.parametrize(
    "content",
    [
        b"0,-3\n0.5,3.7\n1,4.2",
        b"\xef\xbb\xbfsoc,volts\r\n0, -3\r\n.5, 3.7\r\n1, 42e-1\r\n,\r\n",
        b"\xef\xbb\xbf0;-3\n0,5;3,7\n1;4,2\n",
        b"sep=;\nLadung;Spannung, gemessen\n%;\xb0C\n0;-3;\n0,5;3,7;\n1;4,2;\n",
        b'"x","y"\n"0","-3"\n"0,5","3,7"\n"1","4,2"\n',
        "x\ty\r0\t\N{MINUS SIGN}3\r0,5\t3,7\r1\t4,2\r".encode("utf-16"),
        b"# at 25 C\n  0   -3\n\n  0.5  3.7  # the knee\n  1    4.2\n",
    ],
)
def test_a_file_is_read_as_people_save_it_from_the_specs_folder(content, tmp_path):
    assert from_file(tmp_path, content).to_dict()["tables"] == {"ocv": POINTS}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no line of"),
        (b"0,3x\n1,2\n2,3\n", "line 1 of .* is not two numbers"),
        (b"0,1\n1,\n2,3\n", "line 2 of"),
        (b"0,1\nn/a,n/a\n2,3\n", "line 2 of"),
        (b"x,y,z\n0,1,2\n1,2,3\n", "is not two numbers|no line of"),
        (b"0,5,3,7\n1,0,4,2\n", "is not two numbers|no line of"),
        (b"1,000;2.5\n2,000;3.5\n", "both points and commas"),
        (b"0,1\n1,nan\n", "point 2 has nan"),
        (b"PK\x03\x04\0\0", "Save its two columns as CSV"),
    ],
)
def test_a_bad_file_is_refused(content, message, tmp_path):
    with pytest.raises(EstigenError, match=message):
        from_file(tmp_path, content)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"tables": {"ocv": "absent.csv"}}, "cannot read 'absent.csv'"),
        ({"tables": {"ocv": [1, 2]}}, "must be a file's name"),
        ({"tables": {"ocv": {"x": [0, 1], "y": [1]}}}, "2 values of x, but 1 of y"),
        ({"tables": {"ocv": {"x": [0], "y": [1]}}}, "from 2 to 1024 points"),
        ({"tables": {"ocv": {"x": [*range(1025)], "y": [0] * 1025}}}, "and has 1025"),
        ({"tables": {"ocv": {"x": [0, 1, 1], "y": [1, 2, 3]}}}, "rising, but point 3"),
        ({"tables": {"ocv": {"x": [0, 1], "y": [1, np.inf]}}}, "not a finite number"),
        ({"tables": {"ocv": {"x": [1, 1 + 1e-9], "y": [1, 1]}}}, "too close for float32"),
        ({"tables": {"ocv": POINTS, "O_cv": POINTS}}, "too alike"),
        ({"tables": {"ocv": POINTS, "exp": POINTS}}, "that of a function"),
        ({"tables": {"ocv": POINTS, "x": POINTS}}, "also among the signals"),
        ({"terms": {"t": 3}}, "expression in quotes"),
        ({"terms": {"t": "t + 1"}}, "only the terms above it"),
        ({"terms": {"s": "t", "t": "x"}}, "only the terms above it"),
        ({"terms": {"unused": "xx"}}, "terms.unused: unknown name 'xx'"),
        ({"terms": {"t0": "x"} | {f"t{k + 1}": f"t{k}*t{k}" for k in range(60)}}, "over 1000 parts"),
        ({"terms": {"rate": "ddt(x)"}, "outputs": {"o": "a*rate"}}, "only an equation can use it"),
    ],
)
def test_a_bad_table_or_term_is_refused(tables, message):
    with pytest.raises(EstigenError, match=message):
        pyref.load_spec(written(**tables))


def test_a_term_is_as_if_it_were_written_out():
    terms = {"late": "delay(x, 2)", "part": "a*(1 + ocv(late))"}
    short, long = written("y = 2*part", terms=terms), written("y = 2*(a*(1 + ocv(delay(x, 2))))")
    assert pyref.load_spec(short).model.rows == pyref.load_spec(long).model.rows


def test_an_open_delay_in_a_term_is_filled_there():
    tables = written("y = a*late + late^2 + delay(y)", terms={"late": "ocv(delay(x))"})
    assert open_delays(tables) == ["delay(x)", "delay(y)"]
    filled = with_delays(tables, [3, 1])
    assert filled["terms"] == {"late": "ocv(delay(x, 3))"}
    assert filled["model"]["equation"] == "y = a*late + late^2 + delay(y, 1)"


@pytest.mark.wide
def test_the_banner_holds_the_largest_table_in_short_lines(tmp_path):
    x = np.linspace(-1, 1, 1024)
    spec = pyref.load_spec(written(tables={"ocv": {"x": x, "y": -np.exp(-9 * x)}}, terms={"on": "x<1"}))
    text = module_files(spec)["estimator.c"]
    (tmp_path / "estimator.c").write_text(text)
    assert max(map(len, text.splitlines())) < 200
    assert (
        pyref.load_spec(banner_keys(tmp_path, "c", None))
        == spec
        == pyref.load_spec(tomllib.loads(spec.to_toml()))
    )


def test_another_table_is_another_fingerprint_and_refuses_the_image():
    first, second = pyref.build(written()), pyref.build(written(tables={"ocv": POINTS | {"y": [1, 2, 3]}}))
    assert first.spec.fingerprint != second.spec.fingerprint
    assert first.restore(first.save()) and not second.restore(first.save())


def test_a_spec_may_still_use_the_new_words_as_names():
    tables = spec_of(
        "tanh = misfit*delay(delay, 1) + terms*log + tanh(log)", "tanh delay log", "misfit terms", 0.1
    )
    spec = pyref.load_spec(tables | {"outputs": {"alarms": "log(misfit)"}})
    assert spec.pipeline.last_values is None
