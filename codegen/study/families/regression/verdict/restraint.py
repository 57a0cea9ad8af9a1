"""Whether the spec's own numbers, and not the log, have decided an estimate."""

import math

import numpy as np

from codegen.study.verdict.finding import Finding, listed
from pyref.families.regression.pipeline import PolynomialSpec
from pyref.precision import Array

_NEGLIGIBLE, _NEARLY_ALL = 0.01, 0.9  # p0's share of what is known about a parameter
_SCHEDULE_STEPS = 100_000
HELD_BACK = "the spec holds it back"


def memory_of(spec: PolynomialSpec, variance: Array | None) -> float:
    """The samples that an estimate rests on; infinite if nothing is forgotten."""
    estimator = spec.estimator
    if "length" in estimator:
        return float(estimator["length"])
    if "step" in estimator:
        return float(spec.n / estimator["step"])
    if variance is not None and any(estimator.get("r1", [])):
        with np.errstate(all="ignore"):
            return max(float(np.nanmedian(variance / np.array(estimator["r1"]))), 1.0)
    forgetting = estimator.get("forgetting", 1)
    return 1 / (1 - forgetting) if forgetting < 1 else math.inf


def find_restraint(
    spec: PolynomialSpec, theta: Array, variance: Array, deviations: Array | None, updates: int
) -> Finding | None:
    """`variance` is P's diagonal after that many updates."""
    variance, p0 = variance.astype(np.float64), np.array(spec.estimator["p0"])
    cap = spec.guards.get("p_max")
    capped = variance >= 0.99 * cap if cap else np.zeros(spec.n, bool)
    with np.errstate(all="ignore"):
        drift = updates * np.array(spec.estimator.get("r1", 0.0))
        share = np.clip(_remembered(spec, updates) * (variance - drift) / p0, 0, _NEARLY_ALL)
        pull = share / (1 - share) * np.abs(theta - spec.estimator["theta0"])
        biased = (share > _NEGLIGIBLE) & (pull > (np.inf if deviations is None else 2 * deviations))
    # A window is drawn to its last estimate, not to theta0.
    held = capped | (share == _NEARLY_ALL) | (biased & spec.pipeline.anchored)
    if not held.any():
        return None
    names = tuple(name for name, is_held in zip(spec.parameter_names, held, strict=True) if is_held)
    cause = f"guards.p_max = {cap:g}" if capped.any() else "estimator.p0"
    return Finding(
        HELD_BACK,
        f"{cause} still holds back {listed(names)}: the signals are too small for it, "
        "or too short or too steady. "
        f"Scale them to about 1, raise estimator.p0{' and guards.p_max' * bool(cap)}, or excite the plant.",
        names,
    )


def find_small_steps(spec: PolynomialSpec, power: float) -> Finding | None:
    """For nlms, whose epsilon does what p0 does elsewhere. `power` is the signals' largest mean square."""
    epsilon = spec.estimator.get("epsilon", 0.0)
    if spec.model.offset or not spec.n * power < epsilon:
        return None
    return Finding(
        HELD_BACK,
        f"estimator.epsilon = {epsilon:g} holds back every parameter: the signals are too small for it. "
        "Scale them to about 1, or lower estimator.epsilon.",
        spec.parameter_names,
    )


def _remembered(spec: PolynomialSpec, updates: int) -> float:
    """The weight that forgetting has left to the start."""
    estimator = spec.estimator
    forgetting: float = estimator.get("forgetting", 1.0)
    if not spec.pipeline.scheduled:
        return forgetting**updates
    steps = np.arange(1, min(updates, _SCHEDULE_STEPS) + 1)
    gaps = (forgetting - estimator["forgetting_start"]) * estimator["forgetting_rate"] ** steps
    return float(np.prod(forgetting - gaps)) * forgetting ** (updates - len(steps))
