"""`code.theta_on_demand` in floating point: the same least squares, whenever theta is read."""

import subprocess

import numpy as np
import pytest

import codegen
import pyref
from codegen.emit.render.module import module_files
from codegen.prove.verify.scenarios import plant
from pyref import EstigenError, Status
from tests.bench import accuracy
from tests.pyref.families.regression import textbook
from tests.specs import ARX, ON_DEMAND, PRINTED, assert_exact, make
from tests.support import tool


def with_output(precision="float32"):
    tables = make(ARX, "rls", precision, **ON_DEMAND).to_dict()
    return pyref.load_spec(tables | {"outputs": {"gain": "(b1 + b2)/(1 + a1 + a2)"}})


@pytest.mark.parametrize("n", [1, 5])
def test_it_is_the_regularised_batch_solution(n):
    (x, y), theta0 = textbook.data(n), np.linspace(-1, 1, n)
    run = textbook.oracle(n, "rls", forgetting=0.98, p0=3, theta0=theta0, **ON_DEMAND).run(x, y)
    textbook.assert_close(run.theta[-1], textbook.regularised(x, y, 0.98, 3, theta0)[0])
    textbook.assert_close(run.residual.ravel()[1:], y[1:] - np.sum(x[1:] * run.theta[:-1], axis=1))


def test_gaps_holds_setters_and_images_act_as_they_do_when_theta_is_kept():
    u, y = textbook.plant(90)
    u[20], y[[30, 31]] = np.nan, np.nan
    seen = []
    for keys in ({"form": "ud"}, ON_DEMAND):
        spec = make(ARX | {"highpass": 30}, "rls", "float64", {"fill_first": True}, normalise="unit", **keys)
        estimator, record = pyref.build(spec), []
        for t in range(len(y)):
            if t == 50:
                assert estimator.set_theta([-1, 0.3, 2, 0])
            elif t == 60:
                estimator.reset_covariance()
            elif t == 70:
                image, estimator = estimator.save(), pyref.build(spec)
                assert estimator.restore(image)
            status = (estimator.hold if 40 <= t < 44 else estimator.update)(u[t], y[t])
            record.append([status, estimator.residual(), *estimator.theta()])
        seen.append(record)
    textbook.assert_close(*seen, within=1e-7)


def test_an_overflow_starts_it_again_and_leaves_a_residual_of_zero():
    estimator = pyref.build(make(1, "rls", theta0=1e9, **ON_DEMAND))
    assert estimator.update([1e9], 0) == Status.RESTARTED
    assert (estimator.theta()[0], estimator.residual()) == (1e9, 0)


@pytest.mark.wide
@pytest.mark.parametrize("log", [accuracy.ill_conditioned, accuracy.long_rest])
def test_float32_loses_little_to_exact_least_squares(log):
    def last_theta(x, y):
        module.init()
        return module.run(x, y).theta[-1]

    module = codegen.build(make(accuracy.N, "rls", **ON_DEMAND))
    assert accuracy.error(last_theta, log) < 0.01


@pytest.mark.wide
def test_the_bits_are_the_same_however_seldom_theta_is_read(tmp_path):
    spec = with_output()
    rows = plant(spec, np.random.default_rng(0), 200).rows[:, :2]
    rows[[60, 61, 130], 1] = np.nan
    for name, text in module_files(spec).items():
        (tmp_path / name).write_text(text)
    (tmp_path / "main.c").write_text("""
        #include <stdio.h>
        #include "estimator.h"
        static void show(estimator_t *e) { fwrite(estimator_theta(e), 4, 4, stdout); }
        int main(void) { estimator_t e, other; float row[2]; unsigned char image[ESTIMATOR_IMAGE_BYTES];
            estimator_estimate_t now;
            estimator_init(&e);
            while (fread(row, 4, 2, stdin) == 2) estimator_update(&e, row, row[1]);
            estimator_save(&e, image);
            other = e; show(&other);
            other = e; estimator_reset_covariance(&other); show(&other);
            estimator_init(&other); estimator_restore(&other, image); show(&other);
            estimator_read(&e, &now);
            fwrite(&now.gain.value, 4, 1, stdout);
            return 0; }""")
    subprocess.run([tool("gcc"), "main.c", "estimator.c", "-lm"], cwd=tmp_path, check=True)
    printed = subprocess.run(tmp_path / "a.out", input=rows.tobytes(), capture_output=True, check=True).stdout
    oracle = pyref.build(spec)
    theta = oracle.run(rows[:, :1], rows[:, 1]).theta[-1]
    assert np.frombuffer(printed, np.float32).tolist() == [*theta] * 3 + [oracle.read()["gain"].value]


@pytest.mark.wide
@pytest.mark.parametrize("on", ["host", "st", "fmu", "cortex-m4f"])
def test_it_is_exact_with_outputs(on):
    assert_exact(with_output(), 0.3, on=on)


@pytest.mark.wide
@pytest.mark.parametrize(
    ("model", "keys"),
    [
        (1, {}),
        (2, {"guards": PRINTED}),
        (13, {}),
        (5, {"unroll": False, "guards": {"p_max": False}}),
        (2, {"normalise": "unit"}),
        ({"na": 2}, {}),
        ({"n": 2, "highpass": 20}, {"normalise": "soft"}),
    ],
    ids=str,
)
def test_every_shape_is_exact(model, keys):
    assert_exact(make(model, "rls", **ON_DEMAND, **keys), 0.3, cflags=["-Wall", "-Wextra", "-Werror"])


@pytest.mark.parametrize(
    ("model", "kind", "keys", "message"),
    [
        (2, "rls", {"form": "ud"}, 'needs estimator.form = "givens"'),
        (2, "robust", {}, "it is for rls"),
        ({"n": 2, "outputs": 2}, "rls", {}, "a single output"),
        (2, "rls", {"guards": {"bounds": [0, 1]}}, "guards.bounds needs theta"),
        (2, "rls", {"guards": {"dead_zone": 0.1}}, "guards.dead_zone needs theta"),
        (ARX, "rls", {"guards": {"stability": True}}, "guards.stability needs theta"),
    ],
)
def test_what_needs_theta_at_every_sample_is_refused(model, kind, keys, message):
    with pytest.raises(EstigenError, match=message):
        make(model, kind, **ON_DEMAND | keys)
