"""What `run` and `tune` do for a family that has no study of its own."""

from dataclasses import replace

import numpy as np
import pytest

import pyref
from codegen.study import families
from codegen.study.report import evidence
from codegen.study.study import Study
from pyref.errors import MissingToolError
from tests.codegen.study.plants import write_log
from tests.support import estigen

RESISTOR = """
[model]
equation = "volts = R*amps"
[signals]
volts = "V"
amps = "A"
[parameters]
R = "ohm"
"""


@pytest.fixture
def flags(tmp_path, monkeypatch):
    """An equation stands in for a new family, once its folder cannot be found."""
    monkeypatch.setattr(families, "find_spec", lambda name: None)
    (tmp_path / "a.toml").write_text(RESISTOR)
    rng = np.random.default_rng(0)
    amps = rng.standard_normal(500)
    log = write_log(tmp_path / "log.csv", volts=3 * amps + 0.01 * rng.standard_normal(500), current=amps)
    return tmp_path / "a.toml", "--log", log, "--signal", "amps=current"


def test_a_family_with_no_folder_gets_the_plain_study():
    spec = pyref.load_spec({"model": {"n": 1}})
    assert type(families.study_of(spec)) is not Study
    assert type(families.study_of(replace(spec, family="unheard_of"))) is Study


def test_run_gives_rows_facts_a_plot_and_a_report(flags, tmp_path, monkeypatch):
    def absent(*arguments):
        raise MissingToolError("no emulator")

    monkeypatch.setattr(evidence, "measure", absent)
    out, picture, page = (tmp_path / name for name in ("a.csv", "a.svg", "a.html"))
    facts = estigen("run", *flags, "-o", out, "--plot", picture, "--report", page, "--json").json
    assert facts["quantities"]["R"]["value"] == pytest.approx(3, rel=0.01)
    assert facts["standard_deviation"] == {"R": facts["quantities"]["R"]["deviation"]}
    assert facts["verdict"]["text"] == "unknown: the fit of such a model is not checked"
    table = np.genfromtxt(out, delimiter=",", names=True)
    assert table.dtype.names == ("residual", "status", "R", "R_deviation", "R_trusted")
    assert "Signals" in picture.read_text() and "amps is current" in page.read_text()
    assert facts["bit_for_bit"]


def test_run_still_finds_the_faults_that_any_log_can_have(flags, tmp_path):
    write_log(tmp_path / "log.csv", volts=np.tile([1, np.nan], 50), current=np.tile([np.nan, 1], 50))
    assert estigen("run", *flags, "--json").json["verdict"]["causes"] == ["every row was refused"]


def test_run_refuses_columns_that_are_not_named_signals(flags):
    done = estigen("run", *flags, "--y", "volts")
    assert done.code == 2 and "this model takes no --y" in done.err and "volts, amps" in done.err


def test_tune_says_that_it_has_no_search(flags):
    done = estigen("tune", *flags)
    assert done.code == 2 and "tune has no search for equation models" in done.err
