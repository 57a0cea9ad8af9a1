"""Whether the model, left to itself, does what the plant did."""

import numpy as np

from codegen.study.families.regression.verdict.stretch import Stretch
from codegen.study.fitting.score import percent
from codegen.study.verdict.finding import Finding
from pyref.families.regression import analysis

_POOR, _NONE = 60.0, 10.0  # percent
_EXPLAINED = 2.5  # times the squared error that the model's own noise would leave in a free run


def instability(stretch: Stretch) -> Finding | None:
    if not stretch.spec.model.dynamic:
        return None
    modes = [mode for mode in analysis.modes(stretch.spec, stretch.theta) if mode.time_constant is None]
    if not modes:
        return None
    return Finding(
        "the model is unstable",
        f"the model is unstable, with a pole of size {abs(modes[0].pole):.6g}, so it has no gain. "
        "If the plant integrates, estimate from the output's differences. "
        "If not, lengthen the memory, or try estigen tune.",
    )


def poor_free_run(stretch: Stretch) -> Finding | None:
    """An earlier plant may fill the stretch's start, so its last third gets a hearing of its own."""
    fit, rows = stretch.simulation_fit(stretch.scored), stretch.scored
    if fit is None or stretch.simulated is None:
        return None
    late = rows & (np.cumsum(rows) > 2 * rows.sum() // 3)
    if max(fit, stretch.simulation_fit(late) or 0.0) >= _POOR:
        return None
    error = np.mean((stretch.signals.y - stretch.simulated)[rows] ** 2)
    is_noise = error < _EXPLAINED * _noise_variance(stretch)
    if is_noise and fit >= _NONE:
        return None
    seen = f"the free-run fit is {percent(fit)}, so the inputs explain little of the output."
    advice = "Check the columns, excite the plant more strongly, or try estigen tune."
    return Finding(
        "its free run is poor", f"{seen} {advice}", () if is_noise else stretch.spec.parameter_names
    )


def _noise_variance(stretch: Stretch) -> float:
    """Of the output, were the model right and driven by its residual alone."""
    if not stretch.spec.model.dynamic:
        return stretch.noise**2
    model = analysis.polynomials(stretch.spec, stretch.theta)
    denominator, impulse = np.convolve(model.a, model.d), np.pad(model.c, (0, len(stretch.rows) // 10))
    with np.errstate(all="ignore"):
        response = analysis.recurse(denominator, impulse, [0.0] * (len(denominator) - 1))
        return stretch.noise**2 * float(response @ response)
