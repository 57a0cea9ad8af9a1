"""A checked spec, with every default filled in."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pyref.expressions.quantity import Quantity
from pyref.precision import PRECISIONS, Precision
from pyref.spec.key import SPEC_VERSION, Key
from pyref.families.regression.polynomials import Model
from pyref.spec.outputs import Output
from pyref.spec.text import to_toml

if TYPE_CHECKING:
    from pyref.core.pipeline import Pipeline


@dataclass(frozen=True)
class Spec:
    """Made by `load_spec`. Per-parameter values are tuples of length n."""

    name: str
    description: str | None
    precision: str
    sample_time: float | None
    model: Model
    filters: Mapping[str, Any]  # the keys of [model] that filters own
    estimator: Mapping[str, Any]
    guards: Mapping[str, Any]
    code: Mapping[str, Any]
    constants: Mapping[str, float] = field(default_factory=dict)
    outputs: tuple[Output, ...] = ()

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

    @cached_property
    def pipeline(self) -> "Pipeline":
        """To ask for facts. An oracle composes its own, to hold its state."""
        from pyref.families.regression.kinds import compose

        return compose(self)

    @property
    def instruments(self) -> int:
        """Length of the caller's array z."""
        return self.pipeline.instruments

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        """What `read` returns: the built-in ones, and then the outputs."""
        return self.pipeline.reader.listed

    @property
    def has_deviations(self) -> bool:
        """Whether the estimator knows the noise. If not, each quantity's deviation is 0."""
        return self.pipeline.reader.judge is not None

    def timed(self, sample_time: float | None) -> "Spec":
        """To show a module's results in seconds. Its quantities keep the units that it computes them in."""
        shown = replace(self, sample_time=self.sample_time or sample_time)
        vars(shown)["pipeline"] = self.pipeline
        return shown

    def setting(self, key: Key) -> Any:
        return {"model": self.filters, "estimator": self.estimator, "guards": self.guards}[key.section][
            key.name
        ]

    @property
    def fingerprint(self) -> int:
        """32 bits that tie a firmware to the whole spec and to the numerics version."""
        return self.fingerprint_at(self.pipeline.numerics_version)

    def fingerprint_at(self, numerics_version: int) -> int:
        digest = hashlib.sha256(f"{numerics_version}\n{self.to_toml()}".encode()).digest()
        return int.from_bytes(digest[:4], "big")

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
        return {
            **_compact(top),
            **tables,
            "model": {**tables["model"], **self.filters},
            "estimator": _compact(self.estimator),
            "guards": _compact(self.guards),
            "code": dict(self.code),
            **({"constants": dict(self.constants)} if self.constants else {}),
            **({"outputs": {output.name: output.written for output in self.outputs}} if self.outputs else {}),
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
