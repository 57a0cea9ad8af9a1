"""Whole estimators on known plants and on real logs."""

import numpy as np
import pytest
from scipy.signal import lfilter

import codegen
import pyref
from tests.plants import PROCESS_LOGS, process_log
from tests.specs import make


@pytest.mark.parametrize("kind", [kind for kind in pyref.families.KINDS if kind not in ("rpem", "plr")])
def test_a_known_plant_with_two_inputs_comes_back_with_the_right_signs(kind):
    assert_recovers(kind, nk=[3, 0])


@pytest.mark.parametrize("nk", [[0, 1], [1, 3]])
@pytest.mark.parametrize("kind", ["rls", "robust", "rpem", "plr"])
def test_delays_and_feedthrough(kind, nk):
    assert_recovers(kind, nk)


def assert_recovers(kind, nk):
    rng = np.random.default_rng(1)
    u, noise = rng.standard_normal((3000, 2)), 0.02 * rng.standard_normal(3000)
    c = [0.5] if kind in ("rpem", "plr") else []
    drive = lfilter([0] * nk[0] + [1, -0.5, 0.3], [1], u[:, 0]) + lfilter([0] * nk[1] + [-2], [1], u[:, 1])
    y = lfilter([1], [1, -0.9, 0.4], drive + 0.7 + lfilter([1, *c], [1], noise))
    model = {"na": 2, "nb": [3, 1], "nk": nk, "offset": True} | ({"nc": 1} if c else {})
    spec = make(model, kind, **({"eta": 0.01} if kind == "minmax" else {}))
    assert spec.parameter_names[:6] == ("a1", "a2", "b1_1", "b1_2", "b1_3", "b2_1")
    theta = codegen.build(spec).run(u, y).theta[-500:].mean(axis=0)
    np.testing.assert_allclose(
        np.delete(theta, [6] if c else []), [-0.9, 0.4, 1, -0.5, 0.3, -2, 0.7], atol=0.02
    )
    assert not c or theta[6] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("offset", [False, True])
@pytest.mark.parametrize("name", PROCESS_LOGS)
@pytest.mark.parametrize("form", ["ud", pytest.param("givens", marks=pytest.mark.wide)])
def test_float32_stays_with_float64_on_real_logs(name, offset, form):
    u, y = process_log(name)
    model = {"na": 2, "nb": [2] * u.shape[1], "offset": offset}
    single, double = (
        pyref.build(make(model, "rls", precision, form=form)).run(u, y).theta[-1]
        for precision in ("float32", "float64")
    )
    distance = np.linalg.norm(single - double) / np.linalg.norm(double)
    print(f"{name}: {distance:.1e}")
    assert distance < 1e-3
