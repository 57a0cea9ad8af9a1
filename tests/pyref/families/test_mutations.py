"""The list of mistakes follows the code, though the bench that makes them is too slow for every run."""

from tests.bench.mutations import MISTAKES
from tests.support import ROOT


def test_each_right_text_occurs_once_in_its_module():
    stale = [str(each) for each in MISTAKES if (ROOT / each.source).read_text().count(each.right) != 1]
    assert stale == []


def test_each_mistake_names_tests_that_exist():
    assert {each.tests for each in MISTAKES if not (ROOT / each.tests).exists()} == set()
