"""Finds an answer that depends on how the equation is arranged or filtered. A right equation's does not."""

from collections.abc import Iterator

import numpy as np

from codegen.study.families.equation.balance import load_equation, parameter_sizes, worst_shifts
from codegen.study.tune.trial_module import build_trial
from codegen.study.verdict.finding import Finding
from pyref import Estimator
from pyref.families.equation.spec.model import EquationSpec
from pyref.families.equation.spec.tables import narrowest
from pyref.precision import Array

_APART = 0.25  # two answers, as a share of the first
_NARROWER = 4
_CLEAR = 3  # deviations


def dependence(spec: EquationSpec, module: Estimator, signals: Array, matters: Array) -> Iterator[Finding]:
    """The module has just taken the signals. Only the parameters that `matters` marks are compared."""
    model, theta, shifts = spec.model, module.theta().astype(np.float64), worst_shifts(module)
    varies = np.array([not model.is_offset(i) for i in range(spec.n)])
    # No other fit moves a parameter much further than the errors could, so a close fit needs no trial.
    is_open = matters & varies & (np.abs(theta) >= parameter_sizes(spec, theta)) & (theta != 0)
    is_open &= shifts > _APART * np.abs(theta)
    if not (model.has_dynamics and is_open.any()):
        return
    for what, how, other in _other_answers(spec, signals, theta, shifts):
        apart = np.where(is_open, np.abs(other / theta - 1), 0)
        if apart[i := int(apart.argmax())] > _APART:
            name, unit = spec.parameter_names[i], f" {model.parameters[i].unit}".rstrip()
            yield Finding(
                f"the answer depends on the equation's {what}",
                f"{name} is {theta[i]:.3g}{unit}, but {other[i]:.3g}{unit} {how}. Unless a lower bandwidth "
                "brings the two together, the plant may have a state that no sensor reads. Write it with "
                "[states], and use estigen fit; see docs/states.md.",
                (name,),
                is_grave=False,
            )
            return


def _other_answers(
    spec: EquationSpec, signals: Array, theta: Array, shifts: Array
) -> Iterator[tuple[str, str, Array]]:
    """What is changed, in a word and in full, and each parameter's answer then."""
    # Least squares gives exactly this for a parameter whose term is made the target.
    yield "arrangement", "if the equation is solved for its term", theta + shifts**2 / theta

    bandwidth, tables = spec.model.bandwidth / _NARROWER, spec.to_dict()
    if bandwidth * (spec.sample_time or 1.0) > narrowest(spec.model):
        tables |= {"model": tables["model"] | {"bandwidth": bandwidth}, "code": {"unroll": False}}
        trial = build_trial(load_equation(tables), len(signals))
        other = trial.run(signals).theta[-1].astype(np.float64)
        deviations = np.array([reading.deviation or np.inf for reading in trial.read().values()])[: spec.n]
        is_clear = np.abs(other - theta) > _CLEAR * deviations
        yield "bandwidth", f"at a bandwidth of {bandwidth:.3g}", np.where(is_clear, other, theta)
