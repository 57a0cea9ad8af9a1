"""Models that are written as the derivatives of states, and what the sensors read of them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from pyref.core.notation import NamedTable, Notation
from pyref.families.states.spec.keys import ENTRY_KEYS, MODEL_KEYS
from pyref.families.states.spec.model import StateModel, StateSpec
from pyref.families.states.spec.reader import fitted, unfitted
from pyref.precision import Precision
from pyref.spec.key import Derived, Key
from pyref.spec.sections import UNROLL, Tables

_DOCS = {
    "signals": "the inputs and the readings, in the order that firmware passes them: a unit, or a table",
    "states": "what the filter estimates in every sample: a table",
    "parameters": "what fit finds: a table",
}
_INSTEAD = {
    "bandwidth": "no filter, since it integrates its equations",
    "weights": "the noise of each reading, which fit finds",
    "memory": "a memory on each parameter that firmware should follow",
    "forgetting": "a memory on each parameter that firmware should follow",
    "theta0": "a start in [states], and a guess in [parameters]",
}


class StateSpace(Notation):
    name, title = "states", "With [states], the only keys beside the top ones"
    summary = "hidden states, from a state-space model that estigen fit completes"
    spec_type = StateSpec
    named_tables: ClassVar = {name: NamedTable(doc, ENTRY_KEYS[name]) for name, doc in _DOCS.items()}
    needs = 'model.equation, such as equation = "v = R*i + L*ddt(i)"'
    hints: ClassVar = {key: f"A state-space model takes {instead}." for key, instead in _INSTEAD.items()}
    # The covariance's code grows with the cube of n.
    code_keys = (replace(UNROLL, default=Derived("n <= 6", lambda known: known["n"] <= 6)),)

    def claims(self, tables: Mapping[str, Any]) -> bool:
        return "states" in tables

    def model_keys(self) -> tuple[Key, ...]:
        return Key("kind", "choice", "states", "follows from [states]", choices=("states",)), *MODEL_KEYS

    def kind_key(self) -> Key:
        return Key("kind", "choice", "filter", "follows from [states]", choices=tuple(self.kinds))

    def read(
        self, tables: Tables, constants: Mapping[str, float], sample_time: float | None, precision: Precision
    ) -> tuple[StateModel, dict[str, Any], str]:
        kind = self.kind_key().check("estimator.kind", tables["estimator"].get("kind", "filter"), precision)
        return fitted(unfitted(tables, constants, sample_time, precision), sample_time or 1.0), {}, kind
