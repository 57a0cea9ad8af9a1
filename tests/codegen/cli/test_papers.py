"""`estigen papers` as a user meets it."""

import math
import sys

import pytest

from codegen.study.papers import bako, catalogue
from codegen.study.papers.findings import Finding
from codegen.study.papers.lab import Lab
from pyref.papers import lecture
from tests.support import estigen


def measured(*arguments):
    experiment = estigen("papers", *arguments, "--json").json["experiments"][-1]
    return [finding["measured"] for finding in experiment["findings"]]


def test_a_figure_that_does_not_reproduce_is_explained_and_is_no_failure():
    done = estigen("papers", "kozlowski-table2")
    row = next(line for line in done.out.splitlines() if "LS: zeta  " in line)
    published, result, *rest = row.split()[2:]
    assert (published, " ".join(rest)) == ("1.17", "1.15 to 1.19 not reproduced")
    assert float(result) == pytest.approx(1.03, abs=0.02)
    assert "The paper's tables disagree" in done.out
    assert (done.code, done.err) == (0, "")


def test_an_estimator_that_misses_exits_with_1(monkeypatch):
    monkeypatch.setitem(lecture.MEAN["estimator"], "forgetting", 0.99)
    done = estigen("papers", "lecture-mean", "--json")
    assert (done.code, done.json["verdicts"]["missed"]) == (1, 1)


def test_results_depend_on_the_seed_alone():
    alone = measured("lecture-mean")
    assert measured("kozlowski-table2", "lecture-mean") == alone
    assert measured("lecture-mean", "--seed", 5) != alone


def test_a_group_selects_its_experiments_once():
    names = [each.name for each in catalogue.select(["sayed-fig1", "Sayed"])]
    assert names == ["sayed-fig1", "sayed-fig2-4", "sayed-recursions"]
    assert catalogue.select([]) == list(catalogue.EXPERIMENTS)


def test_figures_are_drawn(tmp_path):
    folder = tmp_path / "new" / "figures"
    done = estigen("papers", "lecture-mean", "kozlowski-table2", "--plot", folder, "--json")
    assert (
        done.json["figures"] == [str(path) for path in folder.iterdir()] == [str(folder / "lecture-mean.png")]
    )
    assert (folder / "lecture-mean.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bakko"], "Did you mean 'bako'?"),
        (["--seed", "-1"], "whole number"),
        (["--plot", __file__], "folder"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    done = estigen("papers", *arguments)
    assert (done.code, done.out) == (2, "")
    assert message in done.err


def test_plotting_without_matplotlib_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    done = estigen("papers", "--plot", tmp_path / "figures")
    assert done.code == 2
    assert ".[plot]" in done.err
    assert not list(tmp_path.iterdir())


def test_without_scipy_only_the_linear_programs_are_skipped(monkeypatch):
    for name in ("scipy", "scipy.optimize"):
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.setattr(bako, "RUNS", 1)
    experiments = estigen("papers", "kozlowski-table1", "bako-fig2", "bako-fig5", "--json").json[
        "experiments"
    ]
    for finding in (finding for experiment in experiments for finding in experiment["findings"]):
        needs_scipy = "simplex" in finding["quantity"] or "batch l1" in finding["quantity"]
        assert (finding["verdict"] == "skipped") == needs_scipy
        assert not needs_scipy or ".[scipy]" in finding["reason"]


@pytest.mark.parametrize(("full", "programs"), [(False, 5), (True, 6)])
def test_full_gives_the_linear_program_every_run(monkeypatch, full, programs):
    for name, value in (("RUNS", 2), ("QUICK_L1_RUNS", 1), ("PERIODS", (2, 10, 20))):
        monkeypatch.setattr(bako, name, value)
    calls, solve = [], bako.batch.least_absolute
    monkeypatch.setattr(bako.batch, "least_absolute", lambda x, y: calls.append(x) or solve(x, y))
    bako.figure_2(Lab(0, full))
    assert len(calls) == programs


@pytest.mark.parametrize(
    ("finding", "verdict"),
    [
        (Finding("", 1.0, 0, 1, "1"), "reproduced"),
        (Finding("", 1.0, 0, 1, "1", "a reason"), "reproduced"),
        (Finding("", 1.0, high=1), "holds"),
        (Finding("", 2.0, 0, 1, "1", "a reason"), "not reproduced"),
        (Finding("", 2.0, 0, 1, "1"), "missed"),
        (Finding("", -1.0, low=0), "missed"),
        (Finding("", math.nan, 0, 1, "1", "a reason"), "missed"),
        (Finding("", math.nan), "missed"),
        (Finding("", 2.0), "reported"),
    ],
)
def test_verdicts(finding, verdict):
    assert finding.verdict == verdict
