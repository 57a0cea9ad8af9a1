"""Fisher scoring with damping, from one start to the nearest optimum within the bounds."""

import math
from collections.abc import Sequence

import numpy as np

from codegen.study.families.states.fit.likelihood import Likelihood, Point, Slopes
from codegen.study.families.states.fit.unknowns import Mask
from pyref.precision import Array

_MOST_ITERATIONS, _MOST_FAILURES = 60, 12
_LEAST_DAMPING = 1e-3
_LONGEST_MOVE = 1.0
_SMALL_GAIN = 0.01
_MOST_POLISHES, _WORTH_ANOTHER = 5, 1.0
_NEAR, _FAR = 0.05, 0.2


def polish(likelihood: Likelihood, point: Point, free: Mask) -> Point:
    """A kink in the model makes the cost jump, and a descent by narrow differences stalls at the jumps."""
    for _ in range(_MOST_POLISHES):
        before, point = point, descend(likelihood, point, free, wide=True)
        if not before.cost - point.cost > _WORTH_ANOTHER:
            break
        point = descend(likelihood, point, free)
    return point


def descend(
    likelihood: Likelihood, point: Point, free: Mask, known: Sequence[Point] = (), wide: bool = False
) -> Point:
    """It stops early on its way to an optimum that is `known`."""
    damping, small_gains, physical = 1.0, 0, likelihood.unknowns.physical
    point = resolved = likelihood.resolved(point)
    for _ in range(_MOST_ITERATIONS):
        if np.abs(point.values[physical] - resolved.values[physical]).max(initial=0) > _FAR:
            point = resolved = likelihood.resolved(point)
        if point.cost == math.inf or not free.any() or small_gains == 2:
            break
        if any(_leads_to(likelihood, point, other) for other in known):
            break
        better, damping = _step(likelihood, point, free, damping, wide)
        if better is point:
            break
        small_gains = small_gains + 1 if point.cost - better.cost < _SMALL_GAIN else 0
        point = better
    return likelihood.resolved(point)


def _step(
    likelihood: Likelihood, point: Point, free: Mask, damping: float, wide: bool
) -> tuple[Point, float]:
    slopes, unknowns = likelihood.slopes(point, free, wide), likelihood.unknowns
    values, falls = point.values[free], slopes.gradient > 0
    pressed = np.where(falls, values <= unknowns.low[free], values >= unknowns.high[free])
    if pressed.all() or not np.isfinite(slopes.information).all():
        return point, damping
    for _ in range(_MOST_FAILURES):
        move, damping = _move(slopes, ~pressed, damping)
        moved = point.values.copy()
        moved[free] += move
        candidate = likelihood.at(unknowns.clipped(moved), point.substeps)
        if candidate.cost < point.cost:
            return candidate, max(damping / 10, _LEAST_DAMPING)
        damping *= 10
    return point, damping


def _move(slopes: Slopes, movable: Mask, damping: float) -> tuple[Array, float]:
    curvatures, axes = np.linalg.eigh(slopes.information[np.ix_(movable, movable)])
    along, move = axes.T @ slopes.gradient[movable], np.zeros(len(movable))
    while True:
        move[movable] = -axes @ (along / (np.abs(curvatures) + damping))
        if not np.abs(move).max() > _LONGEST_MOVE:
            return move, damping
        damping *= 2


def _leads_to(likelihood: Likelihood, point: Point, optimum: Point) -> bool:
    physical = likelihood.unknowns.physical
    distance = np.abs(point.values[physical] - optimum.values[physical]).max(initial=0)
    return bool(distance < _NEAR and optimum.cost <= point.cost < optimum.cost + len(point.values))
