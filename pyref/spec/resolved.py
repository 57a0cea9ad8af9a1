"""A checked spec, with every default filled in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pyref.expressions.parser import Definitions
from pyref.precision import PRECISIONS, Precision
from pyref.spec.definitions import written_definitions
from pyref.spec.key import SPEC_VERSION, Key
from pyref.spec.model import Model
from pyref.spec.outputs import Output
from pyref.spec.text import to_toml


@dataclass(frozen=True)
class Resolved:
    """Data alone, which is all that a stage sees. Per-parameter values are tuples of length n."""

    name: str
    description: str | None
    precision: str
    sample_time: float | None
    model: Model
    filters: Mapping[str, Any]  # the keys of [model] that filters own
    estimator: Mapping[str, Any]
    guards: Mapping[str, Any]
    code: Mapping[str, Any]
    constants: Mapping[str, float]
    outputs: tuple[Output, ...]
    definitions: Definitions = field(kw_only=True)
    alarms: Mapping[str, str] = field(kw_only=True)
    learn_when: str | None = field(kw_only=True)

    @property
    def kind(self) -> str:
        return str(self.estimator["kind"])

    @property
    def n(self) -> int:
        return self.model.n

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return self.model.parameter_names

    @property
    def format(self) -> Precision:
        return PRECISIONS[self.precision]

    @property
    def numbers(self) -> dict[str, float]:
        """Those that an expression may name."""
        return {**self.constants, **({"sample_time": self.sample_time} if self.sample_time else {})}

    def setting(self, key: Key) -> Any:
        return {"model": self.filters, "estimator": self.estimator, "guards": self.guards}[key.section][
            key.name
        ]

    def to_dict(self) -> dict[str, Any]:
        """Tables that `load_spec` turns into an equal spec."""
        tables = self.model.tables()
        top = {
            "version": SPEC_VERSION,
            "name": self.name,
            "description": self.description,
            "precision": self.precision,
            "sample_time": self.sample_time,
        }
        named = {
            "constants": dict(self.constants),
            **written_definitions(self.definitions),
            "outputs": {output.name: output.written for output in self.outputs},
            "alarms": dict(self.alarms),
        }
        return {
            **_compact(top),
            **tables,
            "model": {**tables["model"], **self.filters, **_compact({"learn_when": self.learn_when})},
            "estimator": _compact(self.estimator),
            "guards": _compact(self.guards),
            "code": _compact(self.code),
            **{section: entries for section, entries in named.items() if entries},
        }

    def to_toml(self) -> str:
        return to_toml(self.to_dict())


def _compact(table: Mapping[str, Any]) -> dict[str, Any]:
    """Without the unset keys, and with one value in place of a list of equal ones."""
    return {
        name: value[0]
        if isinstance(value, tuple) and name != "transition" and len(set(value)) == 1
        else value
        for name, value in table.items()
        if value is not None
    }
