"""Specs that between them reach every stage, for the tests that must cover every kind."""

import codegen
import pyref
from codegen.prove.verify import verify
from codegen.prove.verify.scenarios import scenarios
from pyref.families import KINDS

ARX = {"kind": "arx", "na": 2, "nb": 2, "nk": 1}
ARMAX = {"kind": "armax", "na": 1, "nb": 1, "nc": 2}
GENERAL = {"kind": "general", "na": 1, "nb": [2, 1], "nk": [0, 2], "nc": 2, "nd": 1, "nf": 2, "offset": True}


def make(
    model, kind, precision="float32", guards=None, unroll=None, name="estimator", code=None, **estimator
):
    """A checked spec. The model is a table, or the n of a regression."""
    return pyref.load_spec(
        {
            "name": name,
            "precision": precision,
            "model": {"n": model} if isinstance(model, int) else model,
            "estimator": {"kind": kind, **estimator},
            "guards": guards or {},
            "code": ({} if unroll is None else {"unroll": unroll}) | (code or {}),
        }
    )


def typical(kind, precision="float32", **keys):
    """The kind with its default keys, on a model with four parameters."""
    required = {"eta": 0.5} if kind == "minmax" else {}
    return make(ARMAX if kind in ("rpem", "plr") else ARX, kind, precision, **required | keys)


def smallest(kind, precision="float32", **keys):
    """The kind with one parameter."""
    required = {"eta": 0.5} if kind == "minmax" else {}
    model = {"kind": "arma", "na": 0, "nc": 1} if kind in ("rpem", "plr") else 1
    return make(model, kind, precision, **required | keys)


PRINTED = {"p_max": False, "runaway": False, "flush": False}
BOUNDED_AND_STABLE = {"bounds": [-1.3, 0.6], "stability": True}
ON_DEMAND = {"form": "givens", "code": {"theta_on_demand": True}}

# name: (model, kind, other keys)
VARIANTS = {
    "robust-regression": (3, "robust", {}),
    "robust-fir-highpass": ({"nb": 3, "nk": 0, "highpass": 50}, "robust", {}),
    "robust-ar-offset": ({"na": 3, "offset": True}, "robust", {"guards": {"stability": True}}),
    "robust-directional": (ARX | {"highpass": 20}, "robust", {"directional": True}),
    "robust-sqrt": (2, "robust", {"form": "sqrt"}),
    "robust-covariance": (2, "robust", {"form": "covariance"}),
    "ekf-inputs": ({"na": 3, "nb": [1, 3, 2], "nk": [2, 1, 0], "offset": True}, "ekf", {"unroll": False}),
    "ekf-first-order": ({"na": 1, "nb": 1}, "ekf", {"theta0": [-0.5, 1], "p0": [0.1, 10], "forgetting": 1}),
    "ekf-ar": ({"na": 4}, "ekf", {"guards": {"fill_first": False}}),
    "ekf-regression": ({"n": 3, "offset": True}, "ekf", {}),
    "rls-looped": (5, "rls", {"unroll": False}),
    "rls-covariance": (ARX, "rls", {"form": "covariance", "forgetting_start": 0.95}),
    "rls-sqrt": (3, "rls", {"form": "sqrt", "p0": [1, 10, 100], "theta0": [1, -2, 0.3]}),
    "rls-printed": (ARX, "rls", {"guards": PRINTED, "form": "covariance"}),
    "rls-outputs": ({"n": 3, "outputs": 2}, "rls", {"weights": [4, 0.5], "guards": {"dead_zone": 0.01}}),
    "rls-directional": (3, "rls", {"directional": True, "normalise": "soft"}),
    "rls-bounds": (ARX, "rls", {"guards": {"bounds": {"a1": [-1.1, -0.1]}, "stability": True}}),
    "rls-highpass": ({"n": 2, "highpass": 100}, "rls", {"guards": {"dead_zone": 0.05}}),
    "rls-inputs": ({"na": 1, "nb": [1, 2, 1], "nk": [0, 3, 70]}, "rls", {"guards": {"input_limit": 10}}),
    "rls-tiny-limit": (2, "rls", {"guards": {"input_limit": 1e-7}}),
    "rw-rls-unit": ({"n": 3, "offset": True}, "rw-rls", {"normalise": "soft", "eps0": 1e-15}),
    "rw-rls-sqrt": (4, "rw-rls", {"normalise": "unit", "form": "sqrt"}),
    "kalman-transition": (2, "kalman", {"transition": [[1, 0.1], [-0.1, 0.9]], "r1": [0, 1e-3]}),
    "rls-bounds-sqrt": (4, "rls", {"form": "sqrt", "guards": {"bounds": [-0.3, 0.4]}}),
    "rls-guarded-covariance": (ARX, "rls", {"form": "covariance", "guards": BOUNDED_AND_STABLE}),
    "kalman-guarded": ({"na": 2}, "kalman", {"transition": [[1.2, 0], [0, 1]], "guards": BOUNDED_AND_STABLE}),
    "riv-guarded": (ARX, "riv", {"warmup": 8, "guards": BOUNDED_AND_STABLE}),
    "rls-givens": ({"n": 3, "outputs": 2}, "rls", {"form": "givens", "unroll": False}),
    "robust-givens": (ARX, "robust", {"form": "givens", "guards": BOUNDED_AND_STABLE}),
    "rw-rls-givens": (3, "rw-rls", {"form": "givens", "eps0": 1e-18, "p0": 1e12}),
    "rls-lazy": (3, "rls", ON_DEMAND | {"theta0": [1, -0.0, -2], "weights": 4}),
    "rls-lazy-arx": (
        ARX | {"highpass": 50},
        "rls",
        ON_DEMAND
        | {"normalise": "unit", "forgetting_start": 0.9, "unroll": False, "guards": {"fill_first": True}},
    ),
    "kalman-fixed": (3, "kalman", {"r1": [0, 1e-3, 1], "r2": 1e-6}),
    "nlms-bounds": (3, "nlms", {"guards": {"bounds": [-0.5, 0.5]}}),
    "riv-delayed": (ARX, "riv", {"instruments": "delayed", "weight": "la", "warmup": 10}),
    "riv-external": (3, "riv", {"weight": "sla", "warmup": 0}),
    "rpem-general": (GENERAL, "rpem", {"guards": {"stability": True}}),
    "rpem-oe": ({"nb": 2, "nf": 2}, "rpem", {"form": "sqrt"}),
    "plr-bj": ({"nb": 1, "nc": 1, "nd": 1, "nf": 1}, "plr", {"projection": False}),
    "huber-s": (ARX, "huber", {"variant": "s", "correction": True, "guards": {"fill_first": True}}),
    "huber-h": (ARX, "huber", {"variant": "h", "scale": 0.2, "guards": {"stability": True}}),
    "window-absolute": (2, "window", {"loss": "absolute", "length": 6}),
    "minmax-quadratic": (4, "minmax", {"error_bound": 0.05, "method": "quadratic"}),
}


def variant(name, precision="float32"):
    model, kind, keys = VARIANTS[name]
    return make(model, kind, precision, **keys)


def every_spec(precision="float32"):
    """Name and spec of each kind with its defaults, and of each variant."""
    return {kind: typical(kind, precision) for kind in KINDS} | {
        name: variant(name, precision) for name in VARIANTS
    }


def assert_exact(spec, effort=1.0, papers=False, **build):
    verdict = verify(codegen.build(spec, **build), scenarios(spec, effort, papers))
    assert verdict.mismatch is None, str(verdict.mismatch)
    assert verdict.selftest is True
    assert sum(verdict.steps.values()) > 100
