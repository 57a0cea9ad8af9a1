"""Shortlists orders and delays by batch least squares, on the rows that no outlier touches.

Thousands of structures cost one QR factorisation, so only the few that matter are compiled.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from codegen.study.families.regression.fitting.signals import Signals
from codegen.study.fitting.series import delayed, with_wake
from pyref.precision import Array

OUTLIER_DEVIATIONS = 4.0
_ROUNDS = 4
_REFITS = 8
_SHORTLIST = 7


@dataclass(frozen=True, order=True)
class Structure:
    """A regression is a structure with one undelayed coefficient for each regressor."""

    na: int
    nb: tuple[int, ...]
    nk: tuple[int, ...]
    offset: bool

    @property
    def n(self) -> int:
        return self.na + sum(self.nb) + self.offset


@dataclass(frozen=True)
class Ranges:
    """The values that each part of a structure may take, rising; nb and nk have a range for each input."""

    na: Sequence[int]
    nb: Sequence[Sequence[int]]
    nk: Sequence[Sequence[int]]
    offset: Sequence[bool]


@dataclass(frozen=True)
class Screening:
    shortlist: list[Structure]  # the likeliest first
    suspects: Array  # for each sample, whether the batch fit finds its output missing or an outlier
    noise: float


def screen(signals: Signals, ranges: Ranges) -> Screening:
    design = _Design(signals, ranges)
    suspects = ~signals.present
    costs: dict[Structure, float] = {}
    # Outliers hide the structure, and finding them needs the structure: so take turns.
    for _ in range(_ROUNDS):
        costs = _search(design, ranges, suspects)
        before, suspects = suspects, design.find_suspects(min(costs, key=costs.__getitem__), suspects)
        if (before == suspects).all():
            break
    return Screening(_shortlist(costs), suspects, design.noise)


class _Design:
    """Every regressor that some structure uses, then a constant and the output, scaled alike."""

    def __init__(self, signals: Signals, ranges: Ranges) -> None:
        self._signals = signals
        self._memory = ranges.na[-1]
        self._lags = [range(nk[0], nk[-1] + nb[-1]) for nb, nk in zip(ranges.nb, ranges.nk, strict=True)]
        self._starts = list(itertools.accumulate(map(len, self._lags), initial=self._memory))
        y = np.where(signals.present, signals.y, 0.0)
        columns = [delayed(y, lag) for lag in range(1, self._memory + 1)]
        columns += [
            delayed(u, lag) for u, lags in zip(signals.held_u.T, self._lags, strict=True) for lag in lags
        ]
        self._matrix = np.array([*columns, np.ones(len(y)), y]).T
        self._scales = np.abs(self._matrix).max(axis=0)
        self._scales[self._scales == 0] = 1.0
        self._matrix /= self._scales
        self.rows = 0
        self.noise = math.inf  # until a fit has enough rows to tell

    def columns(self, structure: Structure) -> list[int]:
        chosen = list(range(structure.na))
        for start, lags, nb, nk in zip(self._starts, self._lags, structure.nb, structure.nk, strict=False):
            chosen += [start + lag - lags.start for lag in range(nk, nk + nb) if lag in lags]
        return chosen + [self._starts[-1]] * structure.offset

    def factorise(self, suspects: Array) -> None:
        rows = self._matrix[self._usable(suspects)]
        self.rows = max(len(rows), 2)
        # A trace of ridge keeps the factors of collinear columns from absorbing the residual.
        ridge = np.diag(1e-12 * np.linalg.norm(rows, axis=0) + 1e-100)
        self._triangle = np.asarray(np.linalg.qr(np.vstack([rows, ridge]), mode="r"))

    def mean_squares(self, structures: Sequence[Structure]) -> Array:
        """The residual variance of structures of one size."""
        picks = np.array([[*self.columns(structure), -1] for structure in structures])
        factors = np.asarray(np.linalg.qr(self._triangle[:, picks].transpose(1, 0, 2), mode="r"))
        floor = min(self._signals.resolution, 1e-6 * self._scales[-1]) ** 2  # exact fits tie
        variances: Array = (factors[:, -1, -1] * self._scales[-1]) ** 2 / self.rows
        return variances + floor

    def find_suspects(self, best: Structure, suspects: Array) -> Array:
        """Outliers under a roomier model than the best, so that a missing term is not taken for one."""
        roomy = Structure(
            self._memory, tuple(nb + 4 for nb in best.nb), tuple(nk - 2 for nk in best.nk), True
        )
        regressors, y = self._matrix[:, self.columns(roomy)], self._matrix[:, -1]
        missing = ~self._signals.present
        for _ in range(_REFITS):
            usable = self._usable(suspects)
            if usable.sum() < 3 * regressors.shape[1]:
                return missing
            errors = (y - regressors @ np.linalg.lstsq(regressors[usable], y[usable])[0]) * self._scales[-1]
            self.noise = self._signals.noise(errors[usable])
            large = np.abs(errors) > OUTLIER_DEVIATIONS * self.noise
            # A spike's wake is suspect too: a second spike may hide in it.
            before, suspects = suspects, large | missing
            if (before == suspects).all():
                break
        return suspects if self._usable(suspects).sum() >= 3 * regressors.shape[1] else missing

    def _usable(self, suspects: Array) -> Array:
        usable = ~with_wake(suspects, self._memory)
        usable[: self._memory] = False
        return usable


def _search(design: _Design, ranges: Ranges, suspects: Array) -> dict[Structure, float]:
    """Schwarz's criterion for each structure tried. Inputs take turns, as their combinations are too many."""
    design.factorise(suspects)
    costs: dict[Structure, float] = {}
    best = Structure(ranges.na[-1], tuple(r[-1] for r in ranges.nb), tuple(r[0] for r in ranges.nk), False)
    free = [i for i, (nb, nk) in enumerate(zip(ranges.nb, ranges.nk, strict=True)) if len(nb) * len(nk) > 1]
    turns: list[int | None] = [*free, *free] if len(free) > 1 else [*free] or [None]
    for turn in turns:
        variants = (
            [best]
            if turn is None
            else [
                replace(best, nb=_with(best.nb, turn, nb), nk=_with(best.nk, turn, nk))
                for nb in ranges.nb[turn]
                for nk in ranges.nk[turn]
            ]
        )
        fresh = {
            Structure(na, v.nb, v.nk, offset)
            for v in variants
            for na in ranges.na
            for offset in ranges.offset
        }
        ordered = sorted(fresh - costs.keys(), key=lambda structure: (structure.n, structure))
        for n, same_size in itertools.groupby(ordered, key=lambda structure: structure.n):
            group = list(same_size)
            for structure, variance in zip(group, design.mean_squares(group).tolist(), strict=True):
                # Among many long delays one fits by chance, and feedthrough is rare in a sampled plant.
                rarity = sum(2 * math.log(nk or 3) for nk in structure.nk)
                costs[structure] = design.rows * math.log(variance) + n * math.log(design.rows) + rarity
        best = min(costs, key=costs.__getitem__)
    return costs


def _with(values: tuple[int, ...], index: int, value: int) -> tuple[int, ...]:
    return (*values[:index], value, *values[index + 1 :])


def _shortlist(costs: dict[Structure, float]) -> list[Structure]:
    """The best three, then the best of each smaller size, as drift inflates a batch fit's order."""
    ranked = sorted(costs, key=costs.__getitem__)
    ranked = [structure for structure in ranked if structure.offset == ranked[0].offset]
    smaller = {structure.n: structure for structure in reversed(ranked) if structure.n < ranked[0].n}
    by_size = [smaller[n] for n in sorted(smaller, reverse=True) if smaller[n] not in ranked[:3]]
    room = _SHORTLIST - 3
    picks = np.unique(np.linspace(0, len(by_size) - 1, room).round()) if len(by_size) > room else None
    return ranked[:3] + (by_size if picks is None else [by_size[int(i)] for i in picks])
