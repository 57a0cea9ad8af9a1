"""What goes into a run of the filter, and what comes out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pyref.precision import Array


@dataclass(frozen=True, eq=False)
class Recording:
    label: str
    signals: Array  # a row for each sample, in the spec's order
    steps: Array  # seconds from the row before
    rows_in_sample: float = 1.0  # other than 1 if it was not logged at the spec's sample time

    def __len__(self) -> int:
        return len(self.signals)

    @cached_property
    def longest_step(self) -> float:
        return float(self.steps.max())

    @property
    def seconds(self) -> float:
        return float(self.steps.sum())


@dataclass(frozen=True)
class Setting:
    parameters: Array
    delays: Array  # the open ones, in samples, which need not be whole
    process_noise: Array  # per root of a second
    reading_noise: Array
    substeps: int


@dataclass(frozen=True)
class Run:
    """Each has a row for each sample."""

    innovations: Array  # NaN where a reading was skipped, or the filter failed
    variances: Array  # of the innovations
    states: Array
    state_variances: Array

    @classmethod
    def joined(cls, runs: Sequence[Self]) -> Self:
        if len(runs) == 1:
            return runs[0]
        return cls(*map(np.concatenate, zip(*(vars(run).values() for run in runs), strict=True)))
