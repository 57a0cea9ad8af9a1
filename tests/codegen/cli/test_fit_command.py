"""The files and the messages of `estigen fit`."""

import tomllib

import numpy as np
import pytest

import pyref
from tests import fit_cases as cases
from tests.support import estigen

SPEC = """\
# A tank.
name = "tank"
sample_time = 1
signals = { u = { held = true }, y = "<b>m</b>" }  # as logged
tables = { valve = "curves/valve.csv" }

[model]
equation = ["tau*ddt(x) = valve(u) - x", "y = x"]

[states]
x = { start = "y", spread = 1 }  # the level

[parameters]
tau = { unit = "s", guess = 30 }  # a stopwatch
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "curves").mkdir()
    (tmp_path / "curves/valve.csv").write_text("0,0\n1,2\n")
    (tmp_path / "tank.toml").write_text(SPEC)
    rng, y = np.random.default_rng(0), np.zeros(300)
    u = np.repeat(rng.random(15), 20)
    for k in range(299):
        y[k + 1] = y[k] + (2 * u[k] - y[k]) * (1 - np.exp(-1 / 8))
    cases.save("a.csv", {"u": u, "y": y + 0.02 * rng.standard_normal(300), "flat": np.ones(300)})
    return tmp_path


@pytest.mark.wide
def test_it_writes_the_spec_the_plot_and_the_report(folder):
    arguments = "fit tank.toml --log a.csv --test-log a.csv -o out/fitted.toml --plot f.svg --report f.html"
    done = estigen(*arguments.split())
    assert done.code == 0 and "Method: likelihood" in done.out and "a.csv (test)" in done.out
    text = (folder / "out/fitted.toml").read_text()
    assert all(line[line.index("#") :] in text for line in SPEC.splitlines() if "#" in line)
    assert tomllib.loads(text)["tables"] == {"valve": "../curves/valve.csv"}
    assert pyref.load_spec("out/fitted.toml").model.parameters[0].guess == pytest.approx(8, rel=0.02)
    assert "free run" in (folder / "f.svg").read_text()
    page = (folder / "f.html").read_text()
    assert "&lt;b&gt;m" in page and "<b>" not in page and "data:image/png" in page

    assert estigen(*arguments.split()).code == 0
    assert estigen("fit", "out/fitted.toml", "--log", "a.csv", "-o", "again.toml").code == 0
    assert (folder / "again.toml").read_text().count("Fitted by") == 1
    assert estigen("generate", "again.toml", "-o", "module").code == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("tank.toml --log a.csv -o tank.toml", "would overwrite an input"),
        ("tank.toml --log a.csv -o curves/valve.csv", "was not written by estigen"),
        ("tank.toml --log a.csv --log b.csv", "cannot read b.csv"),
        ("tank.toml --log - --log -", "only one can be standard input"),
        ("tank.toml --log a.csv --plot a.bmp", "must end in .png"),
        ("tank.toml --log a.csv --signal y=level", "no column 'level'"),
        ("tank.toml --log a.csv --u u", "takes no --y, --u"),
        ("tank.toml --log a.csv --max-delay -1", "--max-delay runs from 0"),
        ("tank.toml --log a.csv --set model.bandwidth=1", "unknown key"),
        ("--arx 1,1,1 --log a.csv", "fit is for a state-space model"),
        ("tank.toml --log a.csv --signal y=flat", "the reading y never changes"),
        ("tank.toml --log a.csv --set signals.y={range=[5,6]}", "at least 30 samples with a usable reading"),
    ],
)
def test_bad_input_is_named(folder, arguments, message):
    done = estigen("fit", *arguments.split())
    assert done.code == 2 and message in done.err
    assert (folder / "tank.toml").read_text() == SPEC


@pytest.mark.wide
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("valve(u) - x", "log(valve(u) - 5) - x", "has no value at row 2 of a.csv"),
        ("guess = 30", "guess = 1e-3, bounds = [0, 1e-2]", "too stiff"),
    ],
)
def test_a_model_that_cannot_run_is_refused(folder, old, new, message):
    (folder / "tank.toml").write_text(SPEC.replace(old, new))
    done = estigen("fit", "tank.toml", "--log", "a.csv", "-o", "fitted.toml")
    assert done.code == 2 and message in done.err and not (folder / "fitted.toml").exists()
