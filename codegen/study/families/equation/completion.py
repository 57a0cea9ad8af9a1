"""Completes an equation's spec from a log: its open delays, and its bandwidth."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tqdm import tqdm

from codegen.study.families.equation import bandwidth as bandwidths
from codegen.study.families.equation.balance import load_equation
from codegen.study.families.equation.dead_time import GRID, DeadTimes
from pyref.families.equation.spec.model import EquationSpec
from pyref.families.equation.spec.sources import LONGEST_DELAY
from pyref.families.equation.spec.tables import NARROWEST, USUAL, WIDEST
from pyref.precision import Array
from pyref.spec.equations import open_delays, with_delays

_COARSE_PERIODS = 8  # in the log, at least


@dataclass(frozen=True)
class Completion:
    tables: dict[str, Any]  # the user's, and what was chosen
    delays: dict[str, int]  # samples, by how each is written
    octaves: list[bandwidths.Octave]  # none if the bandwidth was not to be chosen
    warnings: list[str]


def provisional(given: Mapping[str, Any]) -> EquationSpec:
    """With any lengths for the open delays, so that a fault in the spec shows before the search."""
    return load_equation(with_delays(given, range(1, len(open_delays(given)) + 1)))


def complete(given: Mapping[str, Any], signals: Array, max_delay: int | None) -> Completion:
    spec, names = provisional(given), open_delays(given)
    bandwidth, rate = spec.model.bandwidth, 1 / (spec.sample_time or 1.0)
    # Where the default is no filter, the rows have no order in time that one could use.
    chooses = bool(bandwidth) and "bandwidth" not in given["model"]
    longest = min(len(signals) // 5, LONGEST_DELAY) if max_delay is None else max_delay
    delays, octaves = [], []
    with tqdm(unit=" trials", leave=False, delay=0.5, disable=None) as bar:
        if names:
            dead_times = DeadTimes(given, signals, bar.update)
            # So narrow that no delay hides between two of the grid's.
            coarse = max(min(USUAL, GRID / (4 * longest + 1)), _COARSE_PERIODS / len(signals))
            delays = dead_times.search(bandwidth and min(coarse, WIDEST) * rate, longest)
        if chooses:
            octaves = bandwidths.sweep(with_delays(given, delays), signals, bar.update)
            bandwidth = min(octaves, key=lambda octave: octave.rank).bandwidth
        if names:
            # A delay also stands for the lags that the equation lacks, and slow signals show that sum best.
            slow = max(bandwidth / 4, min(bandwidth, 2 * rate / len(signals)), NARROWEST * rate)
            delays = dead_times.refine(bandwidth and slow, delays, longest)
    tables = with_delays(given, delays)
    if chooses:
        tables["model"]["bandwidth"] = bandwidth
    at_limit = [name for name, delay in zip(names, delays, strict=True) if delay >= longest > 0]
    warnings = [f"{name} is the longest that was tried. Raise --max-delay." for name in at_limit]
    return Completion(tables, dict(zip(names, delays, strict=True)), octaves, warnings)
