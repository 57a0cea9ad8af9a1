"""What the tests and the benchmark of fixed point share: specs, costs, and the distance from float64."""

import warnings
from functools import cache

import numpy as np
from scipy.signal import lfilter

import codegen
import pyref
from codegen.emit.options import Options
from codegen.prove.footprint import measure
from codegen.study.families.fixed.scales import advised_scale
from tests import fault_logs
from tests.plants import process_log, standard_case
from tests.specs import ARX
from tests.support import tool


def fixed(model, kind="rls", guards=None, code=None, name="estimator", **estimator):
    """A checked spec. The model is a table, or the n of a regression."""
    return pyref.load_spec(
        {
            "name": name,
            "precision": "fixed",
            "model": {"n": model} if isinstance(model, int) else model,
            "estimator": {"kind": kind, **estimator},
            "guards": guards or {},
            "code": code or {},
        }
    )


LOOPED, ON_DEMAND = {"unroll": False}, {"theta_on_demand": True}
# name: (model, kind, other keys). Between them they reach every branch of the templates.
VARIANTS = {
    "rls": (4, "rls", {}),
    "robust": (ARX, "robust", {}),
    "rls-1": (1, "rls", {"forgetting": 0.9}),
    "rls-on-demand": (ARX | {"offset": True}, "rls", {"code": ON_DEMAND, "guards": {"fill_first": True}}),
    "rls-inputs": ({"na": 1, "nb": [1, 2, 1], "nk": [0, 3, 70]}, "rls", {"code": LOOPED | ON_DEMAND}),
    "rls-priors": (
        {"n": 3, "u_scale": [1, 10, 0.5], "y_scale": 8},
        "rls",
        {"p0": [100, 10, 50], "theta0": [1, -2, 0.3], "guards": {"p_max": 1e3}, "forgetting": 0.9997},
    ),
    "robust-regression": ({"n": 9, "offset": True}, "robust", {}),
    "robust-fir": ({"nb": 3, "nk": 0}, "robust", {}),
    "robust-ar": ({"na": 3, "offset": True}, "robust", {"code": LOOPED}),
}


def variant(name):
    model, kind, keys = VARIANTS[name]
    return fixed(model, kind, **keys)


# Mean instructions of rls, by n.
INSTRUCTIONS = {
    "cortex-m0plus": {2: 470, 4: 1250, 8: 3600},
    "cortex-m3": {2: 270, 4: 650, 8: 1850},
    "rv32imac": {2: 390, 4: 870, 8: 2250},
}


def cost(spec, core):
    """Under gcc -O2 on Arm, and the default compiler elsewhere."""
    return measure(spec, core, Options(tool("arm-none-eabi-gcc") if "cortex" in core else None))


def in_counts(signal):
    """At the scale that `run` would advise."""
    scales = [advised_scale(peak) for peak in np.atleast_1d(np.abs(signal).max(axis=0))]
    return np.rint(signal / scales * 32768)


@cache
def _pair(inputs, offset):
    model = {"na": 2, "nb": [2] * inputs, "offset": offset}
    wide = {
        "precision": "float64",
        "model": model,
        "estimator": {"kind": "rls"},
        "guards": {"p_max": 2.0**20},
    }
    return codegen.build(fixed(model | {"u_scale": 1, "y_scale": 1}, code=LOOPED)), codegen.build(wide)


def distances(u, y, forgetting, offset=False, noise=None):
    """Of rls from float64's on the same counts, at each sample: relative, and in the estimate's deviations.

    The model is ARX(2, 2, 1). `noise` is the deviation in counts, if the recent residuals are not to give it.
    """
    u, y, results = u.reshape(len(y), -1) / 32768, y / 32768, []
    for module in _pair(u.shape[1], offset):
        module.init()
        assert module.set_forgetting(forgetting)
        results.append(module.run(u, y))
    narrow, wide = results
    assert not (narrow.status & pyref.Status.RESTARTED).any()
    lagged = [np.r_[np.zeros(lag), signal[:-lag]] for signal in (-y, *u.T) for lag in (1, 2)]
    x, gap = np.column_stack(lagged + [np.ones(len(y))] * offset), narrow.theta - wide.theta

    def remembered(terms):
        return lfilter([1], [1, -forgetting], terms, axis=0)

    information = remembered(x[:, :, None] * x[:, None, :]) + np.eye(x.shape[1]) / 2**20
    after = y - np.sum(x * wide.theta, axis=1)
    variance = (noise / 32768) ** 2 if noise else remembered(wide.residual * after) / remembered(y * 0 + 1)
    with np.errstate(all="ignore"):
        squares = np.einsum("ti,tij,tj->t", gap, information, gap) / variance
        return np.linalg.norm(gap, axis=1) / np.linalg.norm(wide.theta, axis=1), np.sqrt(np.abs(squares))


def distances_on(log, forgetting):
    """The largest over a public log's last three quarters, with an offset in the model."""
    u, y = map(in_counts, process_log(log))
    return [each[len(y) // 4 :].max() for each in distances(u, y, forgetting, offset=True)]


IDLE_PLANTS = ("zeros", "constant", "noise")


def distance_through_rest(idle, forgetting, samples=100_000):
    """The largest in deviations, during a rest and for 1,000 samples after it, with 12-bit signals."""
    rng, rest = np.random.default_rng(0), slice(3000, 3000 + samples)
    u, noise = 400 * rng.standard_normal(samples + 4000), 8 * rng.standard_normal(samples + 4000)
    u[rest] = 0 if idle == "zeros" else 300
    noise[rest] *= idle == "noise"
    y = lfilter([1], [1, -1.2, 0.5], lfilter([0, 0.8, -0.3], [1], u.round()) + noise)
    return distances(u.round(), y.round(), forgetting, noise=8)[1][rest.start :].max()


@cache
def _robust(unit, y_scale):
    return codegen.build(fixed(ARX | {"u_scale": 8 * unit, "y_scale": y_scale * unit}, "robust"))


def fault_score(name, seed):
    """With scales that suit the healthy signals, so that large spikes are clipped."""
    assert name in fault_logs.CASES
    module = _robust(1000 if name == "millivolts" else 1, 512 if name == "shocks" else 32)
    with warnings.catch_warnings(action="ignore", category=pyref.ClippingWarning):
        return standard_case(name, seed).score(module)
