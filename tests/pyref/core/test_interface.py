"""The Python interface, which the oracle and the compiled module share."""

import numpy as np
import pytest

import codegen
import pyref
from tests.specs import ARX, make, typical

pytestmark = pytest.mark.parametrize("build", [pyref.build, codegen.build])
U, Y = np.random.default_rng(0).standard_normal((2, 40))


def test_run_equals_single_calls_and_goes_on_from_the_state(build):
    whole, single = build(typical("rls")), build(typical("rls"))
    whole.run(U[:10], Y[:10])
    single.run(list(U[:10]), list(Y[:10]))
    result = whole.run(U[10:], Y[10:], variance=True)
    for step, (u, y) in enumerate(zip(U[10:], Y[10:], strict=True)):
        assert single.predict(u) == result.prediction[step]
        assert single.update(u, y) is pyref.Status(int(result.status[step]))
        assert single.residual() == result.residual[step] == np.float32(y) - result.prediction[step]
        assert np.array_equal(single.theta(), result.theta[step])
        assert single.variance(2) == result.variance[step, 2]


def test_hold_advances_the_delay_lines_and_learns_nothing(build):
    estimator = build(make(ARX, "rls", theta0=[-1, 0, 10, 0]))
    assert estimator.hold(2, 3) == pyref.Status.OK
    assert estimator.theta().tolist() == [-1, 0, 10, 0]
    assert estimator.predict(0) == 23


def test_reset_covariance_keeps_theta(build):
    estimator = build(typical("rls"))
    theta = estimator.run(U, Y).theta[-1]
    estimator.reset_covariance()
    assert np.array_equal(estimator.theta(), theta)
    assert estimator.variance().tolist() == [1e4] * 4


def test_a_model_with_no_input_takes_y_alone(build):
    estimator = build(make({"na": 1}, "rls"))
    estimator.run(0.5 ** np.arange(5))
    estimator.update(0.5**5)
    assert estimator.predict() == pytest.approx(0.5**6, rel=1e-3)


def test_several_outputs_come_as_columns(build):
    estimator = build(make({"n": 2, "outputs": 3}, "rls"))
    result = estimator.run(np.ones((5, 3, 2)), np.ones((5, 3)))
    assert result.prediction.shape == result.residual.shape == (5, 3)
    assert estimator.predict(np.ones((3, 2))).shape == estimator.residual().shape == (3,)


def test_no_samples_give_no_rows(build):
    assert build(typical("rls")).run([], []).theta.shape == (0, 4)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda e: e.run(np.ones((4, 6)), np.ones(6)), "needs 6 x 4"),
        (lambda e: e.update([1, 2], 1), "needs 1 x 4"),
        (lambda e: e.update([1, 2, 3, 4]), "y is missing"),
        (lambda e: e.update(["1"] * 4, 1), "real numbers"),
        (lambda e: e.update([1j] * 4, 1), "real numbers"),
        (lambda e: e.update([1] * 4, 1, [1] * 4), "z has the shape"),
        (lambda e: e.variance(4), "no parameter 4"),
        (lambda e: e.variance(1.5), "no parameter 1.5"),
        (lambda e: e.restore("image"), "bytes, not str"),
        (lambda e: e.set_step(0.1), "rls has no step"),
    ],
)
def test_wrong_arguments_are_named(build, call, cause):
    with pytest.raises(pyref.EstigenError, match=cause):
        call(build(make(4, "rls")))
