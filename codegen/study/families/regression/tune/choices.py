"""What is left to choose once the user's keys are held fixed, and the spec that a choice makes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, cast

from codegen.study.families.regression.fitting.screen import Ranges, Structure
from codegen.study.families.regression.fitting.signals import Signals
from codegen.study.families.regression.number_format import NumberFormat
from codegen.study.fitting.series import spread
from pyref.errors import EstigenError
from pyref.families import KINDS, USUAL
from pyref.families.regression.notation import MAX_PARAMETERS
from pyref.families.regression.pipeline import PolynomialSpec
from pyref.families.regression.polynomials import MODELS, NOISE_MODELS
from pyref.load import load_spec
from pyref.precision import PRECISIONS, Array

Tables = dict[str, Any]

_MEMORIES = (10_000, 2000, 1000, 500, 200, 100, 50, 20)  # samples; the forgetting is 1 - 1/memory
_STEPS = (0.01, 0.03, 0.1, 0.3, 1.0)
_DRIFT_RATIOS = (1e4, 1e3, 1e2, 10.0, 1.0, 0.1, 0.01)  # r2 over the variance of y; the calmest filter first
_PREFILTERS = (300.0, 30.0)
_DEFAULT_MAX_DELAY = 100
OF_THE_PARAMETERS = ("outputs", "terms", "alarms")  # tables that may not fit other orders


@dataclass(frozen=True)
class Candidate:
    structure: Structure
    kind: str
    highpass: float = 0.0
    knob: float | None = None  # the forgetting, or what the kind has in its place


def load_polynomial(tables: Mapping[str, Any]) -> PolynomialSpec:
    """Of tables that a `Choices` made."""
    return cast(PolynomialSpec, load_spec(tables))


class Choices:
    number_format: ClassVar = NumberFormat()

    def __init__(
        self, given: Mapping[str, Any], signals: Signals, static: bool, max_order: int, max_delay: int | None
    ) -> None:
        for section in ("model", "estimator", "guards", "code"):
            if not isinstance(given.get(section, {}), Mapping):
                raise EstigenError(f"{section} must be a table: write [{section}], then its keys below")
        self.given = given
        self._signals = signals
        self._model = dict(given.get("model", {}))
        self._estimator = dict(given.get("estimator", {}))
        self._inputs = signals.u.shape[1]
        self._log_keys = self._keys_for(signals)
        self.model_kind = self._choose_model(static)
        self.ranges = self._ranges(max_order, max_delay)
        self.kinds = self._kinds()

    def is_given(self, section: str, name: str) -> bool:
        return name in (self.given.get(section, {}) if section else self.given)

    @property
    def highpass(self) -> float:
        """The prefilter that the user asked for, or 0."""
        return float(self._checked("model", "highpass") or 0.0)

    def prefilters(self) -> list[float]:
        if "highpass" in self._model or self._model.get("offset") or self.model_kind == "regression":
            return []
        return [samples for samples in _PREFILTERS if 3 * samples <= len(self._signals)]

    def knobs(self, spec: PolynomialSpec) -> list[float | None]:
        """The values to try, the steadiest first."""
        knob = spec.pipeline.knob
        if knob is None or knob in self._estimator:
            return [None]
        if knob == "step":
            return list(_STEPS)
        if knob == "r2":
            low, high = spec.pipeline.knob_limits
            size = spread(self._signals.y) ** 2
            return [float(f"{min(max(ratio * size, low), high):.1g}") for ratio in _DRIFT_RATIOS]
        # A log cannot show that a plant stays the same for longer than the log.
        longest, shortest = max(len(self._signals), 200), min(10 * spec.n, 200)
        start = self._checked("estimator", "forgetting_start") or 0.0
        values = [round(1 - 1 / memory, 4) for memory in _MEMORIES if shortest <= memory <= longest]
        return [value for value in values if value >= start] or [start]

    def tables(self, candidate: Candidate) -> Tables:
        """The user's keys, and the candidate's where those are open. [outputs] may not fit its orders."""
        structure, letters = candidate.structure, MODELS[self.model_kind]
        model: Tables = {"kind": self.model_kind}
        if self.model_kind == "regression":
            model["n"] = self._inputs
        for letter in letters:
            if letter == "b" and self._inputs:
                several = self._inputs > 1
                model["nb"] = list(structure.nb) if several else structure.nb[0]
                model["nk"] = list(structure.nk) if several else structure.nk[0]
            elif letter == self._pole_letter or (letter in "cd" and self.model_kind != "general"):
                model[f"n{letter}"] = structure.na if letter == self._pole_letter else max(structure.na, 1)
        model |= {"highpass": candidate.highpass} if candidate.highpass else {"offset": structure.offset}
        estimator: Tables = {"kind": candidate.kind}
        if candidate.knob is not None:
            estimator[KINDS[candidate.kind].knob or ""] = candidate.knob
        given = {key: value for key, value in self.given.items() if key not in OF_THE_PARAMETERS}
        return given | {
            "model": model | self._log_keys | self._model,
            "estimator": estimator | self._estimator,
        }

    def cold_start(self, candidate: Candidate) -> Tables:
        """With a p0 wide enough for small signals, on which the default would pin theta to zero."""
        tables = self.tables(candidate)
        smallest = min(filter(None, map(spread, [*self._signals.u.T, self._signals.y])), default=1.0)
        if smallest >= 0.1:
            return tables
        spec, scale = load_polynomial(tables), 10.0 ** min(-2 * math.floor(math.log10(smallest)), 200)
        if "p0" in spec.estimator and "p0" not in self._estimator and not spec.pipeline.absolute_variance:
            highest = USUAL.key("estimator", "p0").limits(spec.format)[1]
            cap = self.given.get("guards", {}).get("p_max") or highest
            tables["estimator"]["p0"] = min(spec.estimator["p0"][0] * scale, highest, cap)
        if "epsilon" in spec.estimator and "epsilon" not in self._estimator:
            lowest = USUAL.key("estimator", "epsilon").limits(spec.format)[0]
            tables["estimator"]["epsilon"] = max(float(f"{spec.estimator['epsilon'] / scale:.1g}"), lowest)
        return tables

    def as_written(self, theta: Array) -> Array:
        """In the precision whose digits a warm start shows."""
        return theta

    def range_warnings(
        self, spec: PolynomialSpec, theta: Array, clean: Array, names: Sequence[str]
    ) -> list[str]:
        """About signals that the module's numbers cannot hold."""
        return []

    def _keys_for(self, signals: Signals) -> Tables:
        """Those of [model] that follow from the log alone."""
        return {}

    @property
    def _pole_letter(self) -> str:
        return "f" if self.model_kind in ("oe", "bj") else "a"

    def _checked(self, section: str, name: str) -> Any:
        table = self.given.get(section, {})
        if name not in table:
            return None
        return USUAL.key(section, name).check(f"{section}.{name}", table[name], PRECISIONS["float64"])

    def _choose_model(self, static: bool) -> str:
        if (self._checked("model", "outputs") or 1) > 1:
            raise EstigenError("tune takes one output. Tune on the main one, then add model.outputs.")
        kind: str | None = self._checked("model", "kind")
        if kind is None and (static or "n" in self._model):
            kind = "regression"
        if kind is None:
            letters = {letter for letter in "acdf" if f"n{letter}" in self._model} | set(
                "b" * bool(self._inputs)
            )
            estimator = self._checked("estimator", "kind")
            if estimator and KINDS[estimator].models == NOISE_MODELS and not letters & set("cdf"):
                letters.add("c")
            letters |= set() if "f" in letters else {"a"}
            kind = next((name for name, own in MODELS.items() if set(own) == letters), "general")
        needs_input = kind == "regression" or "b" in MODELS[kind]
        if self._inputs and static != (kind == "regression") and needs_input:
            raise EstigenError(f"the model is {kind}, so give its columns with {'--u' if static else '--x'}.")
        if kind != "general" and needs_input != bool(self._inputs):
            flag = "--x" if kind == "regression" else "--u"
            raise EstigenError(
                f"the model is {kind}, so it {'needs ' + flag if needs_input else 'takes no input'}."
            )
        if kind == "regression" and self._checked("model", "n") not in (None, self._inputs):
            raise EstigenError(f"model.n is {self._model['n']}, but --x names {self._inputs} columns.")
        if self._inputs > MAX_PARAMETERS:
            raise EstigenError(f"the log gives {self._inputs} inputs; the limit is {MAX_PARAMETERS}.")
        return kind

    def _ranges(self, max_order: int, max_delay: int | None) -> Ranges:
        offset = self._checked("model", "offset")
        offsets = [bool(offset)] if offset is not None or self.highpass else [False, True]
        if self.model_kind == "regression":
            return Ranges([0], [[1]] * self._inputs, [[0]] * self._inputs, offsets)
        rows, inputs = int(self._signals.present.sum()), max(self._inputs, 1)
        order = max(1, min(max_order, rows // (10 * (inputs + 1)), (MAX_PARAMETERS - 1) // (inputs + 1)))
        if max_delay is None:
            max_delay = max(
                1, min(_DEFAULT_MAX_DELAY, 3 * _DEFAULT_MAX_DELAY // inputs, rows // (10 * inputs))
            )
        poles = self._checked("model", f"n{self._pole_letter}")
        if self._pole_letter not in MODELS[self.model_kind]:
            poles = 0
        return Ranges(
            na=range(0 if self._inputs else 1, order + 1) if poles is None else [poles],
            nb=self._per_input("nb", range(1, order + 1)),
            nk=self._per_input("nk", range(min(max_delay, rows // 2) + 1)),
            offset=offsets,
        )

    def _per_input(self, name: str, free: range) -> list[range]:
        given = self._checked("model", name)
        if given is None:
            return [free] * self._inputs
        values = given if isinstance(given, tuple) else (given,) * (self._inputs if name == "nk" else 1)
        if len(values) != self._inputs:
            raise EstigenError(f"model.{name} is for {len(values)} input(s), but --u names {self._inputs}.")
        return [range(value, value + 1) for value in values]

    def _kinds(self) -> list[str]:
        """The first wins a tie."""
        if given := self._checked("estimator", "kind"):
            return [given]
        if self.given.get("signals"):
            return [name for name, kind in KINDS.items() if kind.takes_signals]
        if self._signals.z.shape[1]:
            return ["riv"]
        return ["rpem", "plr"] if self.model_kind in NOISE_MODELS else ["robust", "rls", "ekf"]
