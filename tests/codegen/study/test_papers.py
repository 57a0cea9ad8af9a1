"""Every experiment meets its tolerances, with the pinned figures, ranges and verdicts."""

import json

import pytest

from codegen.cli.papers import DEFAULT_SEED
from codegen.study.papers import report
from codegen.study.papers.catalogue import EXPERIMENTS
from codegen.study.papers.findings import Verdict
from codegen.study.papers.lab import Lab
from tests.support import ROOT

SLOW = ("bako-fig1", "bako-fig2", "bako-table1", "bako-fig5", "stress-minmax", "stress-rpem", "stress-step")
PINNED = json.loads((ROOT / "tests/pinned/papers.json").read_text())


def without_measured(row):
    return [*row[:2], *row[3:]]


@pytest.mark.parametrize(
    "experiment",
    [pytest.param(e, id=e.name, marks=[pytest.mark.wide] if e.name in SLOW else []) for e in EXPERIMENTS],
)
def test_the_tolerances_hold(experiment):
    findings = experiment.run(Lab(DEFAULT_SEED)).findings
    assert [each for each in findings if each.verdict in (Verdict.MISSED, Verdict.SKIPPED)] == []
    measured = [without_measured(report.cells(each)) for each in findings]
    assert measured == PINNED[experiment.name]
