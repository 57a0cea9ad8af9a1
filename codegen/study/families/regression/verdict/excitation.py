"""Whether the inputs moved enough to tell the parameters apart."""

from collections.abc import Iterator, Sequence

import numpy as np

from codegen.study.families.regression.fitting.refit import plant_of, regressors
from codegen.study.families.regression.fitting.signals import Signals
from codegen.study.fitting.least_squares import least_squares
from codegen.study.fitting.series import delayed
from codegen.study.verdict.finding import Finding
from pyref.families.regression.pipeline import PolynomialSpec
from pyref.precision import Array

_CAUSE = "too little excitation"
_ADVICE = "Log steps or a pseudo-random signal around the operating point."
_MOST_DIRECTIONS = 8
_FAINT = 0.01  # a direction this much weaker than the strongest, in amplitude, is not excited
_DEPENDENT, _TOGETHER = 1e-4, 0.02  # the same, among regressors and among inputs
_CHANCE = 16.0  # noise variances that an input with no effect may still explain


def poor_excitation(
    spec: PolynomialSpec, signals: Signals, rows: Array, names: Sequence[str], choosing: bool = False
) -> Iterator[Finding]:
    """`rows` are those without outliers. `choosing` a structure takes more than fitting a known one."""
    model, inputs, everything = spec.model, signals.held_u, spec.parameter_names
    if not model.dynamic:
        if _weakest_direction(regressors(model, inputs, signals.held_y)[rows]) < _DEPENDENT:
            yield Finding(
                _CAUSE,
                "the regressors excite too little: they are nearly dependent, so theta is not determined. "
                "Drop one, subtract their levels, or log them as they vary apart.",
                everything,
            )
        return
    for name, u, block in zip(names, inputs.T, plant_of(model).blocks_of("b"), strict=True):
        level_counts = not (model.offset or choosing) and abs(u.mean()) > u.std() / 10
        needed = max(model.na + model.nf + block.count - level_counts, 3 * choosing)
        if not np.ptp(u):
            reason = "it is constant"
        elif choosing and _is_one_step(u):
            reason = "it makes a single step"
        elif _directions(u) < min(needed, _MOST_DIRECTIONS):
            reason = "it holds too few frequencies"
        else:
            continue
        yield Finding(_CAUSE, f"the input {name!r} excites too little: {reason}. {_ADVICE}", everything)
    if not np.ptp(signals.y[signals.present]):
        yield Finding(_CAUSE, "the output is constant, so there is nothing to identify.", everything)
    moving = model.inputs > 1 and np.ptp(inputs, axis=0).all()
    if moving and _weakest_direction(inputs - inputs.mean(axis=0)) < _TOGETHER:
        yield Finding(
            _CAUSE,
            "the inputs move together, so they excite too little to tell their effects apart. "
            "Step them one at a time.",
            everything,
        )


def faint_inputs(
    spec: PolynomialSpec, signals: Signals, rows: Array, names: Sequence[str], memory: float
) -> Iterator[Finding]:
    """Those whose movement explains no more of a memory's samples than chance would."""
    x, y = regressors(spec.model, signals.held_u, signals.held_y)[rows], signals.y[rows]
    unexplained = least_squares(x, y).mean_square
    for name, block in zip(names, plant_of(spec.model).blocks_of("b"), strict=False):
        steady, columns = x.copy(), slice(block.first, block.stop)
        steady[:, columns] = x[:, columns].mean(axis=0)
        explained = least_squares(steady, y).mean_square - unexplained
        if explained * min(2 * memory, len(y)) < _CHANCE * unexplained:
            seen = f"the input {name!r} excites too little: its effect on the output is lost in the noise."
            yield Finding(_CAUSE, f"{seen} Make it larger, or check its column and its delay.")


def _is_one_step(u: Array) -> bool:
    middle = (u.max() + u.min()) / 2
    excursions = np.sign(u - middle)[np.abs(u - middle) >= np.ptp(u) / 10]
    levels = np.unique(np.round(8 * (u - middle) / np.ptp(u)))
    return bool(np.count_nonzero(np.diff(excursions)) < 2 and len(levels) < 4)


def _directions(u: Array) -> int:
    """Two for each sine that the input holds. The lags are as far apart as the input is slow."""
    count = 3 * _MOST_DIRECTIONS
    spacing = min(u.std() / np.sqrt(np.mean(np.diff(u) ** 2)), len(u) / (4 * count))
    lags = np.unique((max(spacing, 1) * np.arange(count) ** 1.1).astype(int))
    lags = lags[lags <= len(u) // 3]
    lagged = np.column_stack([delayed(u, lag) for lag in lags])[lags[-1] :]
    strengths = np.linalg.svd(lagged - lagged.mean(axis=0), compute_uv=False)
    return int(np.count_nonzero(strengths > _FAINT * strengths[0]))


def _weakest_direction(columns: Array) -> float:
    norms = np.linalg.norm(columns, axis=0)
    if not norms.all() or len(columns) < columns.shape[1]:
        return 0.0
    strengths = np.linalg.svd(columns / norms, compute_uv=False)
    return float(strengths[-1] / strengths[0])
