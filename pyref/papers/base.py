"""What a scenario is made of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyref.families import KINDS

Array = NDArray[np.float64]
Table = dict[str, Any]


@dataclass(frozen=True)
class Dataset:
    """One simulated log of T samples."""

    u: Array  # T x k: the inputs, or the regressor rows of a regression
    y: Array
    z: Array | None = None  # T x n, for the specs whose instruments are "external"
    truth: Array | None = None  # n parameters, or T x n where they change


@dataclass(frozen=True)
class PaperCase:
    """A scenario, and a spec (without precision) for each recursive estimator that it uses."""

    name: str
    make: Callable[[np.random.Generator], Dataset]
    specs: tuple[Table, ...]


def spec(model: Table, kind: str, *, guards: Table | None = None, **estimator: Any) -> Table:
    """An estimator as its paper has it: no guard that changes the recursion, unless asked for."""
    unguarded = {key.name: False for key in KINDS[kind].keys() if key.name == "p_max"}  # noqa: SIM118
    return {"model": model, "estimator": {"kind": kind, **estimator}, "guards": unguarded | (guards or {})}


def regression(n: int) -> Table:
    return {"kind": "regression", "n": n}


def arx(na: int, nb: int, nk: int = 1) -> Table:
    return {"kind": "arx", "na": na, "nb": nb, "nk": nk}


def delayed(signal: Array, lag: int) -> Array:
    return np.concatenate([np.zeros(lag), signal[: len(signal) - lag]])


def moving_sum(coefficients: Sequence[float], signal: Array, first_lag: int) -> Array:
    """c1 s(t - first_lag) + c2 s(t - first_lag - 1) + ..., from rest."""
    total = np.zeros(len(signal))
    for lag, coefficient in enumerate(coefficients, first_lag):
        total += coefficient * delayed(signal, lag)
    return total


def all_pole(a: Sequence[float], signal: Array) -> Array:
    """Solve y(t) + a1 y(t-1) + a2 y(t-2) = signal(t) from rest. No scenario goes beyond order 2."""
    a1, a2 = [float(value) for value in a] + [0.0] * (2 - len(a))
    output, last, before = [], 0.0, 0.0
    for value in signal.tolist():
        last, before = value - a1 * last - a2 * before, last
        output.append(last)
    return np.array(output)


def uniform_noise(rng: np.random.Generator, variance: float, samples: int) -> Array:
    half_width = (3 * variance) ** 0.5
    return rng.uniform(-half_width, half_width, samples)


def unit_rows(rows: Array) -> Array:
    scaled: Array = rows / np.linalg.norm(rows, axis=-1, keepdims=True)
    return scaled
