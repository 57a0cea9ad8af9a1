"""An estimator as a list of stages, and the keys that follow from them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from pyref.core.pipeline import Pipeline
from pyref.core.stage import Stage
from pyref.core.tuning import Tuning
from pyref.spec.identity import FIRST_KEYS
from pyref.spec.key import Derived, Key
from pyref.spec.resolved import Resolved

StageClass: TypeAlias = type[Stage[Any, Any]]


@dataclass(frozen=True)
class Choice:
    """A key of [estimator] that chooses one of several stages."""

    name: str
    default: str | Derived
    doc: str
    options: Mapping[str, StageClass]

    def keys(self) -> list[Key]:
        own = Key(
            self.name, "choice", self.default, self.doc, choices=tuple(self.options), section="estimator"
        )
        return [own, *(key for option in self.options.values() for key in option.keys())]  # noqa: SIM118


Part: TypeAlias = StageClass | Choice


@dataclass(frozen=True)
class Kind:
    summary: str
    parts: tuple[Part, ...]  # in the order of their state fields
    pipeline: type[Pipeline]
    models: tuple[str, ...]  # the kinds of model that it serves
    defaults: Mapping[str, Any] = field(default_factory=dict)  # by key, where they differ from its stage's
    several_outputs: bool = False
    takes_signals: bool = False  # a polynomial model may then have [signals]
    recommended: bool = False  # it is listed before the others
    refused: tuple[str, ...] = ()  # keys that it knows only to say why they do not apply

    @property
    def knob(self) -> str | None:
        """The key that firmware can change at run time."""
        tunings = [part for part in self.parts if not isinstance(part, Choice) and issubclass(part, Tuning)]
        return tunings[0].keys()[0].name if tunings else None

    def keys(self) -> Iterator[Key]:
        for key in (key for part in self.parts for key in part.keys()):  # noqa: SIM118
            yield replace(key, default=self.defaults.get(key.name, key.default))

    def compose(self, spec: Resolved) -> Pipeline:
        """A new pipeline, not yet initialised. Raises EstigenError for keys that make no sense together."""
        chosen = spec.estimator
        parts = [part.options[chosen[part.name]] if isinstance(part, Choice) else part for part in self.parts]
        return self.pipeline(spec, self.summary, parts)


def stage_keys(section: str, kinds: Mapping[str, Kind]) -> list[Key]:
    """The keys that the kinds' stages declare, each with the kinds that take it and their own defaults."""
    takers: dict[str, dict[str, Key]] = {name: {} for name in FIRST_KEYS[section]}
    for name, kind in kinds.items():
        for key in kind.keys():  # noqa: SIM118
            if key.section == section:
                takers.setdefault(key.name, {})[name] = key
    return [_merged(by_kind, len(kinds)) for by_kind in takers.values() if by_kind]


def _merged(by_kind: dict[str, Key], kinds: int) -> Key:
    texts = [getattr(key.default, "text", key.default) for key in by_kind.values()]
    usual = list(by_kind.values())[texts.index(max(texts, key=texts.count))]
    if any(replace(key, default=usual.default) != usual for key in by_kind.values()):
        raise AssertionError(f"two stages declare {usual.name} differently")
    defaults = {name: key.default for name, key in by_kind.items() if key.default != usual.default}
    return replace(usual, only=() if len(by_kind) == kinds else tuple(by_kind), defaults=defaults)
