"""The scenarios hold the systems that they say they do."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import lfilter

from pyref import batch
from pyref.papers import PAPER_CASES, bako, kozlowski, stress
from tests.support import ROOT


@pytest.mark.parametrize("case", PAPER_CASES, ids=lambda case: case.name)
def test_the_seed_decides_the_data(case):
    first, again, other = (case.make(np.random.default_rng(seed)) for seed in (1, 1, 2))
    assert (first.u.ndim, first.y.shape, first.u.dtype) == (2, (len(first.u),), np.float64)
    assert np.array_equal(first.u, again.u)
    assert np.array_equal(first.y, again.y)
    assert not np.array_equal(first.y, other.y)


def test_the_scenarios_need_no_scipy():
    program = """
import sys
sys.modules["scipy"] = None
import numpy, pyref.papers
for case in pyref.papers.PAPER_CASES:
    case.make(numpy.random.default_rng(0))
"""
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT).returncode == 0


def test_bako_leaves_one_sample_in_t_clean():
    data = bako.dynamic(np.random.default_rng(0), period=7)
    errors = data.y - batch.arx_regressors(data.u, data.y, 2, 3, 0) @ data.truth
    assert (np.flatnonzero(np.abs(errors) < 1e-8) + 1).tolist() == list(range(7, 5001, 7))


def test_kozlowski_loses_the_samples_that_the_paper_names():
    rng = np.random.default_rng(0)
    assert (np.flatnonzero(kozlowski.polynomial(rng).y == 0) + 1).tolist() == [*range(25, 35), *range(57, 67)]
    assert (np.flatnonzero(kozlowski.tracking(rng).y == 0) + 1).tolist() == [
        *range(95, 100),
        *range(195, 200),
    ]


@pytest.mark.parametrize("plant", stress.PLANTS.values(), ids=stress.PLANTS)
def test_the_general_model_agrees_with_scipy(plant):
    u, e = np.random.default_rng(0).standard_normal((2, 5000))
    drive = lfilter([0, *plant.b], [1, *plant.f], u) + lfilter([1, *plant.c], [1, *plant.d], e)
    expected = lfilter([1], [1, *plant.a], drive)
    np.testing.assert_allclose(plant.make(np.random.default_rng(0)).y, expected, atol=1e-10)
