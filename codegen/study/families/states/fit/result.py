"""All that a fit found, and the spec that holds it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from codegen.study.families.states.fit.estimates import Estimate, StateEstimate
from codegen.study.families.states.fit.methods import Choice
from codegen.study.families.states.fit.replays import Replay
from pyref.families.states.spec.model import StateSpec
from pyref.spec.equations import open_delays, with_delays


@dataclass(frozen=True)
class Result:
    spec: StateSpec  # as the user wrote it, with stand-ins for what is fitted
    choice: Choice
    is_forced: bool  # by --method
    by_method: dict[str, list[Estimate]]  # the parameters, and then the open delays
    outputs: list[Estimate]
    states: list[StateEstimate]
    reading_noise: dict[str, float]
    substeps: int
    replays: list[Replay]

    @property
    def parameters(self) -> list[Estimate]:
        return self.by_method[self.choice.method][: len(self.spec.model.parameters)]

    @property
    def delays(self) -> list[Estimate]:
        return self.by_method[self.choice.method][len(self.spec.model.parameters) :]

    def facts(self) -> dict[str, Any]:
        """For --json."""
        estimates = [*self.parameters, *self.delays]
        quantities: list[Estimate | StateEstimate] = [*self.parameters, *self.outputs, *self.states]
        return {
            "method": self.choice.method,
            "free_run_ratio": {"value": self.choice.ratio, "deviation": self.choice.ratio_deviation},
            "methods": {
                method: {each.name: each.value for each in found} for method, found in self.by_method.items()
            },
            "quantities": {
                each.name: {"value": each.value, "unit": each.unit, "deviation": each.deviation}
                | {"trusted": each.determined}
                for each in quantities
            },
            "delays": {each.name: round(each.value) for each in self.delays},
            "undetermined": [each.name for each in (*quantities, *self.delays) if not each.determined],
            "trades_against": {each.name: each.partners for each in estimates if each.partners},
            "noise": {each.name: each.noise for each in self.states} | self.reading_noise,
            "floors": {each.name: each.floor for each in self.states},
            "substeps": self.substeps,
            "samples": sum(len(each.log) for each in self.replays if not each.is_test),
            "logs": [each.facts() for each in self.replays if not each.is_test],
            "test_logs": [each.facts() for each in self.replays if each.is_test],
        }

    def completed(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The user's tables, with the keys that the fit writes."""
        lengths = {each.name: round(each.value) for each in self.delays}
        keys: dict[str, dict[str, dict[str, float]]] = {
            "signals": {name: {"noise": _rounded(noise)} for name, noise in self.reading_noise.items()},
            "states": {
                each.name: {"noise": _rounded(each.noise), "floor": _rounded(each.floor)}
                for each in self.states
            },
            "parameters": {
                found.name: {"guess": _guess(found, written.bounds)}
                | ({"floor": _rounded(found.deviation)} if written.memory else {})
                for found, written in zip(self.parameters, self.spec.model.parameters, strict=True)
            },
        }
        return with_keys(given, keys, [lengths[name] for name in open_delays(given)], self.substeps)


def with_keys(
    given: Mapping[str, Any],
    keys: Mapping[str, Mapping[str, Mapping[str, float]]],
    delays: list[int],
    substeps: int,
) -> dict[str, Any]:
    """A copy. `keys` are by table and entry, and `delays` are the lengths of the open ones."""
    tables = with_delays(given, delays)
    tables["model"] |= {"substeps": substeps}
    for section, entries in keys.items():
        for name, added in entries.items():
            old = tables[section][name]
            tables[section] = {
                **tables[section],
                name: {**({"unit": old} if isinstance(old, str) else old), **added},
            }
    return tables


def _rounded(value: float, digits: int = 3) -> float:
    return float(f"{min(value, 1e9):.{digits}g}")


def _guess(found: Estimate, bounds: tuple[float, float]) -> float:
    """To a hundredth of its deviation, and with six digits at least, as parameters may trade closely."""
    digits = math.ceil(math.log10(max(abs(found.value) / found.deviation, 1))) + 3
    return min(max(_rounded(found.value, max(digits, 6)), bounds[0]), bounds[1])
