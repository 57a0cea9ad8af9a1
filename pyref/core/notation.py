"""How a spec's tables say what the model is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

from pyref.core.kind import Kind, stage_keys
from pyref.core.spec import Spec
from pyref.errors import EstigenError
from pyref.precision import Precision
from pyref.spec.key import Key
from pyref.spec.model import Model
from pyref.spec.sections import LICENCE, TOP, UNROLL, Sections, Tables


@dataclass(frozen=True)
class NamedTable:
    """One whose keys are the user's own names."""

    doc: str
    entry_keys: tuple[Key, ...] = ()


class Notation(ABC):
    """Families that write their models alike share one, which then has the estimators of them all."""

    name: ClassVar[str]  # as `estigen list` takes it
    title: ClassVar[str]  # of its keys there
    summary: ClassVar[str] = ""  # what it is for, if it is not the usual one
    spec_type: ClassVar[type[Spec]] = Spec
    named_tables: ClassVar[Mapping[str, NamedTable]] = {}
    needs: ClassVar[str] = ""  # what a spec must have before it can have those tables
    hints: ClassVar[Mapping[str, str]] = {}  # for keys that other notations have, what to write instead
    code_keys: ClassVar[tuple[Key, ...]] = (UNROLL,)

    def __init__(self, kinds: Mapping[str, Kind]) -> None:
        self.kinds = dict(sorted(kinds.items(), key=lambda named: not named[1].recommended))

    @abstractmethod
    def claims(self, tables: Mapping[str, Any]) -> bool:
        """Of a spec as the user wrote it, which nothing has checked yet."""

    @abstractmethod
    def model_keys(self) -> Sequence[Key]:
        """Those of [model], with any that stages declare."""

    @abstractmethod
    def kind_key(self) -> Key:
        """That which names the estimator."""

    @abstractmethod
    def read(
        self, tables: Tables, constants: Mapping[str, float], sample_time: float | None, precision: Precision
    ) -> tuple[Model, dict[str, Any], str]:
        """The model, the values of the keys that stages have in [model], and the estimator's name."""

    def admit(self, tables: Tables, others: Sequence["Notation"]) -> None:
        """Before any key is checked, refuse or take away what belongs to another notation."""
        for other in others:
            for name in other.named_tables.keys() - self.named_tables.keys():
                if tables[name]:
                    raise EstigenError(f"[{name}] needs {other.needs}")

    def refusal_elsewhere(self, section: str, name: str, precision: Precision) -> str | None:
        """What to say of a key of this notation in a spec of another. None leaves it an unknown key."""
        return None

    def normalise(self, guards: dict[str, Any], model: Any, precision: Precision) -> None:  # noqa: B027
        """Read those of the guards that need the model."""

    @cached_property
    def sections(self) -> Sections:
        return {
            "": TOP,
            "model": tuple(self.model_keys()),
            "estimator": (self.kind_key(), *stage_keys("estimator", self.kinds)),
            "guards": tuple(stage_keys("guards", self.kinds)),
            "code": (*self.code_keys, LICENCE),
        }

    def key(self, section: str, name: str) -> Key:
        return next(key for key in self.sections[section] if key.name == name)

    def has_key(self, section: str, name: str) -> bool:
        return any(key.name == name for key in self.sections[section])
